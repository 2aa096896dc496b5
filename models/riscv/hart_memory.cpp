// The hart's accesses that miss the page table: first touches, devices, watched or protected
// pages, pages that hold code, and accesses that straddle two pages.
#include <algorithm>
#include <utility>

#include "fusemax/models/riscv/bits.hpp"
#include "fusemax/models/riscv/hart.hpp"

namespace fusemax::riscv {

void Hart::forget_direct_pages() {
  for (PageTable& table : mmu_.pages.values) table.clear();
}

void Hart::forget_mappings() {
  mmu_.forget_all();
  forget_routes();
}

void Hart::forget_address_space() {
  mmu_.forget_address_space() ? forget_routes() : forget_routes(Privilege::user);
}

void Hart::forget_mapping(uint64_t address) {
  if (mmu_.forget(address)) forget_routes();
}

// No physical address has the top bit, so a kernel's can be followed from machine mode too.
std::optional<uint64_t> Hart::physical_address(uint64_t address) const {
  if (csrs.privilege() == Privilege::machine && address >> 63 == 0) return address;
  return mmu_.peek(address);
}

void Hart::set_watchpoints(std::vector<Watchpoint> watchpoints) {
  if (watchpoints == watchpoints_) return;
  watchpoints_ = std::move(watchpoints);
  forget_direct_pages();
}

const Watchpoint* Hart::find_watchpoint(uint64_t address, uint64_t size_bytes,
                                        Access access) const {
  for (const Watchpoint& watch : watchpoints_) {
    if ((access == Access::read ? watch.on_read : watch.on_write) &&
        overlaps(address, size_bytes, watch.address, watch.size_bytes)) {
      return &watch;
    }
  }
  return nullptr;
}

bool Hart::stops_at_watchpoint(uint64_t address, uint64_t size_bytes, Access access) {
  const Watchpoint* watch = find_watchpoint(address, size_bytes, access);
  if (watch == nullptr) return false;
  hit_watchpoint_ = *watch;
  hit_watchpoint_.address = std::max(address, watch->address);
  stop(Stop::watchpoint);
  return true;
}

DirectPage Hart::cache_page(const Part& part, bool for_write) {
  const uint64_t page = part.address >> page_bits;
  const uint64_t base = page << page_bits;
  const uint64_t physical_page = part.mapping.physical >> page_bits;
  const DirectPage direct = environment_.direct_page(physical_page << page_bits, for_write);
  if (direct.host == nullptr) return {};
  const auto needs_no_check = [&](Access access) {
    return csrs.pmp.allows(physical_page << page_bits, page_bytes, access, csrs.data_privilege()) &&
           find_watchpoint(base, page_bytes, access) == nullptr;
  };
  const size_t slot = PageTable::slot(base);
  pages_->used.insert(slot);
  if (part.mapping.needs_sum) pages_->needing_sum.insert(slot);
  pages_->physical_pages[slot] = physical_page;
  PageEntry& entry = pages_->entries[slot];
  entry = {.host_offset = reinterpret_cast<uintptr_t>(direct.host) - base};
  if (direct.readable && part.mapping.readable && needs_no_check(Access::read)) {
    entry.read_page = page;
  }
  if (direct.writable && part.mapping.writable) {
    entry.checked_write_page = page;
    pages_->written_offsets[slot] = reinterpret_cast<uintptr_t>(direct.written_bits) - base / 8;
    if (needs_no_check(Access::write) && !blocks_.page_holds_code(physical_page)) {
      entry.write_page = page;
    }
  }
  return direct;
}

bool Hart::load_part(const Part& part, std::span<uint8_t> data) {
  const PageEntry& entry = pages_->entry(part.address);
  if (entry.read_page != part.address >> page_bits && !cache_page(part, false).readable) {
    return environment_.read(part.mapping.physical, data);
  }
  std::memcpy(data.data(), entry.host(part.address), data.size());
  return true;
}

bool Hart::store_part(const Part& part, std::span<const uint8_t> data) {
  const uint64_t physical = part.mapping.physical;
  const bool beside_code = blocks_.page_holds_code(physical >> page_bits);
  if (beside_code && blocks_.holds_code(physical, data.size())) {
    forget_code_page(physical >> page_bits);
  }
  const PageEntry& entry = pages_->entry(part.address);
  const bool is_cached = beside_code && entry.checked_write_page == part.address >> page_bits;
  if (!is_cached && !cache_page(part, true).writable) return environment_.write(physical, data);
  std::memcpy(entry.host(part.address), data.data(), data.size());
  if (options_.records_stores) pages_->record_store(part.address, data.size());
  return true;
}

[[gnu::always_inline]] inline bool Hart::map_part(Part& part, Access access, Access intent) {
  const Privilege privilege = csrs.data_privilege();
  part.mapping = mmu_.map(part.address, intent, privilege);
  if (part.mapping.fault) return raise(*part.mapping.fault, part.address);
  return csrs.pmp.allows(part.mapping.physical, part.size_bytes, access, privilege) ||
         raise(access_fault(intent), part.address);
}

// Splits `first` at the page's end. Both parts are checked before either is moved, so that a page
// fault leaves memory as it was.
[[gnu::always_inline]] inline bool Hart::map_parts(Part& first, Part& second, Access access,
                                                   Access intent) {
  const size_t size_bytes = first.size_bytes;
  if (stops_at_watchpoint(first.address, size_bytes, access)) return false;
  first.size_bytes = bytes_in_first_page(first.address, size_bytes);
  if (first.size_bytes == size_bytes) return map_part(first, access, intent);
  // With no paging at all, PMP sees one access.
  if (!csrs.has_supervisor() &&
      !csrs.pmp.allows(first.address, size_bytes, access, Privilege::machine)) {
    return raise(access_fault(intent), first.address);
  }
  second = {first.address + first.size_bytes, size_bytes - first.size_bytes};
  return map_part(first, access, intent) && map_part(second, access, intent);
}

bool Hart::load_slowly(uint64_t address, std::span<uint8_t> data, Access intent) {
  Part first{address, data.size()}, second;
  if (!map_parts(first, second, Access::read, intent)) return false;
  if (!load_part(first, data.first(first.size_bytes))) return raise(access_fault(intent), address);
  return second.size_bytes == 0 || load_part(second, data.last(second.size_bytes)) ||
         raise(access_fault(intent), second.address);
}

bool Hart::store_slowly(uint64_t address, std::span<const uint8_t> data) {
  Part first{address, data.size()}, second;
  if (!map_parts(first, second, Access::write, Access::write)) return false;
  if (!store_part(first, data.first(first.size_bytes))) return raise(Cause::store_fault, address);
  return second.size_bytes == 0 || store_part(second, data.last(second.size_bytes)) ||
         raise(Cause::store_fault, second.address);
}

}  // namespace fusemax::riscv
