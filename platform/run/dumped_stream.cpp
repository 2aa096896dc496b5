#include "fusemax/platform/run/dumped_stream.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <limits>
#include <utility>

#include "fusemax/models/isa/fault.hpp"
#include "fusemax/platform/run/task_options.hpp"
#include "fusemax/platform/support/interrupt.hpp"
#include "fusemax/platform/support/text.hpp"

namespace fusemax {
namespace {

fmx_location_t location_of(const Storage& storage) { return {storage.region, storage.offset}; }

std::uint64_t end_of(const Storage& storage) {
  const Wide end = storage.offset + Wide{storage.elements} * fmx_dtype_bytes(storage.dtype);
  return static_cast<std::uint64_t>(std::min(end, Wide{UINT64_MAX / (2 * FMX_MAX_REGIONS)}));
}

void require_region_number(std::uint64_t region) {
  if (region < FMX_MAX_REGIONS) return;
  throw InputError(
      fmt::format("there is no region {}; expected 0 to {}", region, FMX_MAX_REGIONS - 1));
}

template <typename Stored>
void store_integers(JobMemory& memory, const Storage& storage, const Tensor& tensor) {
  std::vector<Stored> values;
  for (const std::int64_t value : tensor.read_all<std::int64_t>()) {
    if (!std::in_range<Stored>(value)) {
      throw InputError(fmt::format("{}: the value {} at {} does not fit {}", tensor.name(), value,
                                   format_index(tensor.shape(), values.size()),
                                   dtype_name(storage.dtype)));
    }
    values.push_back(static_cast<Stored>(value));
  }
  memory.write(location_of(storage), std::as_bytes(std::span(values)));
}

}  // namespace

DumpedStream::DumpedStream(Device& device, const InputFile& file) : device_(device) {
  stream_.bytes.resize(std::min<std::uint64_t>(file.size_bytes(), FMX_MAX_STREAM_BYTES));
  file.read(0, stream_.bytes);
  try {
    decode(stream_.bytes, program_);
  } catch (const Fault& fault) {
    throw InputError(fmt::format("{}: {}", file.name(), describe(fault)));
  }
  find_tensors();
}

void DumpedStream::find_tensors() {
  for (const Storage& storage : program_.storages) tensors_.push_back({&storage});
  for (const OperationCode& operation : program_.operations) {
    for (std::uint32_t index = 0; index < operation.operand_count; ++index) {
      const OperandCode& operand = operation.operands[index];
      if (operand.space != FMX_SPACE_DRAM) continue;
      DeclaredTensor& tensor = tensors_[operand.storage];
      (index == 0 ? tensor.is_written : tensor.is_read) = true;
    }
  }
  std::erase_if(tensors_, [](const auto& it) { return it.storage->space != FMX_SPACE_DRAM; });
  const auto claim = [this](std::uint32_t region, std::uint64_t end_bytes, bool is_written) {
    require_region_number(region);
    stream_.region_bytes[region] = std::max(stream_.region_bytes[region], end_bytes);
    is_written_[region] |= is_written;
  };
  for (const DeclaredTensor& tensor : tensors_) {
    claim(tensor.storage->region, end_of(*tensor.storage), tensor.is_written);
  }
  // A snapshot in a loop needs more, which the caller gives as a region.
  for (const Command& command : program_.commands) {
    if (command.opcode != FMX_OP_SNAPSHOT) continue;
    claim(command.target, std::max<std::int64_t>(command.value.constant, 0) + FMX_SNAPSHOT_BYTES,
          true);
  }
}

const Storage& DumpedStream::tensor_named(const std::string& name) const {
  const Storage* found = nullptr;
  Names names;
  for (const DeclaredTensor& tensor : tensors_) {
    const Storage& storage = *tensor.storage;
    names.push_back(storage.name);
    if (storage.name != name) continue;
    if (found != nullptr && (found->region != storage.region || found->offset != storage.offset)) {
      throw InputError(fmt::format("the stream has several tensors named {}; use region {} instead",
                                   quote(name), storage.region));
    }
    if (found == nullptr || storage.elements > found->elements) found = &storage;
  }
  if (found == nullptr) throw InputError(unknown_name_message("tensor", name, names));
  return *found;
}

Names DumpedStream::output_names() const {
  Names names;
  for (const DeclaredTensor& tensor : tensors_) {
    if (tensor.is_written && std::ranges::count(names, tensor.storage->name) == 0) {
      names.push_back(tensor.storage->name);
    }
  }
  return names;
}

void DumpedStream::require_inputs(const Archive& tensors,
                                  const std::map<std::uint64_t, InputFile>& regions) const {
  for (const DeclaredTensor& tensor : tensors_) {
    const Storage& storage = *tensor.storage;
    if (!tensor.is_read || is_written_[storage.region] || regions.contains(storage.region) ||
        tensors.contains(storage.name)) {
      continue;
    }
    throw InputError(fmt::format("the stream reads {}, {} {} values in region {}; give one of them",
                                 quote(storage.name), storage.elements, dtype_name(storage.dtype),
                                 storage.region));
  }
}

void DumpedStream::run(const Archive& tensors, const std::map<std::uint64_t, InputFile>& regions) {
  for (const std::string& name : tensors.names()) tensor_named(name);
  for (const auto& [region, contents] : regions) {
    require_region_number(region);
    if (contents.size_bytes() < stream_.region_bytes[region]) {
      throw InputError(fmt::format("region {} has {} bytes, and the stream needs {}", region,
                                   contents.size_bytes(), stream_.region_bytes[region]));
    }
    stream_.region_bytes[region] = contents.size_bytes();
  }
  if (device_.has_values()) require_inputs(tensors, regions);
  regions_.allocate(stream_, [this](std::uint32_t region) { return is_written_[region]; });
  const bool clears_regions =
      device_.has_values() && !device_.platform().options().accelerator.sanitize;
  for (std::uint32_t region = 0; region < FMX_MAX_REGIONS; ++region) {
    const auto given = regions.find(region);
    if (given != regions.end() || clears_regions) {
      fill_region(region, given == regions.end() ? nullptr : &given->second);
    }
  }
  for (const std::string& name : tensors.names()) place(tensor_named(name), tensors.open(name));
  device_.run(stream_.bytes, regions_.regions());
}

void DumpedStream::fill_region(std::uint32_t region, const InputFile* contents) {
  const std::uint64_t size_bytes = stream_.region_bytes[region];
  std::vector<std::byte> block(std::min<std::uint64_t>(size_bytes, 1 << 20));
  for (std::uint64_t done = 0; done < size_bytes; done += block.size()) {
    throw_if_interrupted();
    const auto part = std::span(block).first(std::min(block.size(), size_bytes - done));
    if (contents != nullptr) contents->read(done, part);
    regions_.memory().write({region, done}, part);
  }
}

void DumpedStream::place(const Storage& storage, const Tensor& tensor) {
  if (tensor.size() != storage.elements) {
    throw InputError(fmt::format("{} has shape {}, and the stream declares {} elements",
                                 tensor.name(), format_shape(tensor.shape()), storage.elements));
  }
  if (storage.dtype == FMX_DTYPE_I32) {
    store_integers<std::int32_t>(regions_.memory(), storage, tensor);
  } else if (storage.dtype == FMX_DTYPE_U8) {
    store_integers<std::uint8_t>(regions_.memory(), storage, tensor);
  } else if (device_.has_values()) {
    FloatSource source = source_of(tensor);
    source.shape.resize(std::max<std::size_t>(source.shape.size(), 1), 1);
    regions_.memory().store(location_of(storage), storage.dtype, source);
  }
}

std::vector<float> DumpedStream::read_tensor(const std::string& name) {
  const Storage& storage = tensor_named(name);
  if (storage.dtype == FMX_DTYPE_I32 || storage.dtype == FMX_DTYPE_U8) {
    throw InputError(fmt::format("{} holds {} values; read region {} instead", quote(name),
                                 dtype_name(storage.dtype), storage.region));
  }
  return regions_.memory().load(location_of(storage), storage.dtype, 0, storage.elements);
}

std::vector<std::byte> DumpedStream::read_region(std::uint64_t region) {
  require_region_number(region);
  std::vector<std::byte> bytes(stream_.region_bytes[region]);
  if (!bytes.empty()) regions_.memory().read({static_cast<std::uint32_t>(region), 0}, bytes);
  return bytes;
}

}  // namespace fusemax
