fusemax_component(PUBLIC fusemax_support PRIVATE Boost::headers nlohmann_json::nlohmann_json ZLIB::ZLIB)
