// Hands each event of a simulation to several observers.
#pragma once

#include <algorithm>
#include <vector>

#include "fusemax/models/sequencer/device_observer.hpp"

namespace fusemax {

class ObserverList : public DeviceObserver {
 public:
  void add(DeviceObserver& observer) { observers_.push_back(&observer); }

  void on_job_start(std::uint64_t cycle) override { all(&DeviceObserver::on_job_start, cycle); }
  void on_job_end(std::uint64_t cycle, const JobResult& result) override {
    all(&DeviceObserver::on_job_end, cycle, result);
  }
  void on_slice(const Slice& slice) override { all(&DeviceObserver::on_slice, slice); }
  bool wants_slices() const override {
    return std::ranges::any_of(observers_, &DeviceObserver::wants_slices);
  }
  bool wants_history() const override {
    return std::ranges::any_of(observers_, &DeviceObserver::wants_history);
  }
  void on_skip(const Skip& skip) override { all(&DeviceObserver::on_skip, skip); }
  void on_section(std::string_view name, std::uint64_t start_cycle) override {
    all(&DeviceObserver::on_section, name, start_cycle);
  }
  void on_settled(std::uint64_t cycle, const CounterHistory& history) override {
    all(&DeviceObserver::on_settled, cycle, history);
  }
  void on_doorbell(std::uint64_t cycle) override { all(&DeviceObserver::on_doorbell, cycle); }
  void on_interrupt_line(std::uint64_t cycle, bool high) override {
    all(&DeviceObserver::on_interrupt_line, cycle, high);
  }
  void on_marker(std::uint64_t cycle, std::uint64_t value) override {
    all(&DeviceObserver::on_marker, cycle, value);
  }
  void on_time(std::uint64_t cycle) override { all(&DeviceObserver::on_time, cycle); }

 private:
  template <typename Event, typename... Arguments>
  void all(Event event, const Arguments&... arguments) {
    for (DeviceObserver* observer : observers_) (observer->*event)(arguments...);
  }

  std::vector<DeviceObserver*> observers_;
};

}  // namespace fusemax
