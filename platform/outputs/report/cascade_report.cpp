#include "fusemax/platform/outputs/report/cascade_report.hpp"

#include "fusemax/platform/formats/json_writer.hpp"
#include "fusemax/platform/outputs/report/page.hpp"
#include "fusemax/platform/results/cascade_analysis.hpp"

namespace fusemax {

std::string format_cascade_page(const cascade::Cascade& cascade) {
  JsonWriter json;
  json.begin_object().key("result").raw(format_analysis_result_json(cascade)).end_object();
  return format_html({.title = "cascade " + cascade.file_name,
                      .lead = summarize_passes(cascade),
                      .body_asset = "cascade.html",
                      .script_assets = {"cascade.js"},
                      .data_json = json.text()});
}

}  // namespace fusemax
