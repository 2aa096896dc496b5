// Many jobs in a row: with injected failures, and with mutated streams.
#include <malloc.h>

#include <cstdlib>
#include <cstring>
#include <map>

#include "accelerator_test.hpp"
#include "fusemax/models/common/log.hpp"

namespace fusemax {
namespace {

int job_count() {
  const char* text = std::getenv("FUSEMAX_STRESS_JOBS");
  return text != nullptr ? std::stoi(text) : 100'000;
}

class Stress : public AcceleratorTest {
 protected:
  Stress() { set_log_level(LogLevel::off); }
  ~Stress() override { set_log_level(LogLevel::warning); }

  std::uint64_t below(std::uint64_t bound) { return random() % bound; }

  /// Changes a bit, a byte or a word, swaps or repeats words, or cuts the stream short.
  void mutate(std::vector<std::uint64_t>& words) {
    constexpr std::array<std::uint64_t, 8> edges{0,          1,          2,          255,
                                                 1ULL << 24, 1ULL << 56, 1ULL << 63, ~0ULL};
    std::uint64_t& word = words[below(words.size())];
    switch (below(8)) {
      case 0:
        word ^= 1ULL << below(64);
        break;
      case 1:
        word ^= below(256) << 8 * below(8);
        break;
      case 2:
        word = edges[below(edges.size())];
        break;
      case 3:
        word = -word;
        break;
      case 4:
        word = words[below(words.size())];
        break;
      case 5:
        words.resize(std::max<std::size_t>(below(words.size()), FMX_HEADER_WORDS));
        words[FMX_HEADER_SIZE_BYTES] = words.size() * sizeof word;
        break;
      default:
        word += below(17) - 8;
    }
  }

  /// Jobs of several kinds, with a gap after each region that nothing may write.
  std::vector<fmx_job_t> sample_jobs() {
    fmx_encoder_t encoder;
    fmx_encoder_init(&encoder, 1, 3, 1, 4, 1, 4);
    encoder.vocabulary = 3;
    encoder.snapshots = true;
    std::vector<fmx_job_t> jobs{
        copy_job(5), attention_job(9, 2), attention_job(9, 2, FMX_MAPPING_UNFUSED),
        make_job([&](fmx_stream_t* stream) { fmx_build_encoder(stream, &encoder); })};
    const std::array<std::uint32_t, 4> first_output{
        1, FMX_ATTENTION_REGION_OUT, FMX_ATTENTION_REGION_OUT, FMX_ENCODER_REGION_OUT};
    for (std::size_t kind = 0; kind < jobs.size(); ++kind) {
      for (std::uint32_t index = 0; index < FMX_MAX_REGIONS; ++index) {
        fmx_region_t& region = jobs[kind].regions[index];
        if (region.memory.size_bytes == 0) continue;
        const fmx_memory_t padded = allocate(region.memory.size_bytes + 64);
        write(padded, std::vector<std::uint8_t>(padded.size_bytes, 0xa5));
        region = {{padded.address, region.memory.size_bytes}, index >= first_output.at(kind)};
        write(region.memory, std::vector<std::uint8_t>(region.memory.size_bytes, 0));
      }
    }
    return jobs;
  }

  struct Ending {
    fmx_fault_code_t fault;
    std::uint64_t offset_bytes;
    std::uint64_t address;
    std::uint64_t outer_index;
    bool operator==(const Ending&) const = default;
  };

  std::vector<Ending> run_mutants(const PlatformOptions& options, int count, int seed) {
    power_up(options);
    random.seed(seed);
    const std::vector<fmx_job_t> jobs = sample_jobs();
    std::vector<std::vector<std::uint64_t>> streams(jobs.size());
    for (std::size_t kind = 0; kind < jobs.size(); ++kind) {
      streams[kind] = read<std::uint64_t>(jobs[kind].stream);
    }
    const fmx_memory_t scratch = allocate(1 << 20);
    const std::uint64_t first = jobs[0].stream.address;
    const fmx_memory_t watched{first, scratch.address - first};
    const std::vector<std::uint8_t> pristine = read<std::uint8_t>(watched);
    std::vector<std::uint8_t> present(pristine.size());

    std::vector<Ending> endings;
    host().run([&] {
      for (int number = 0; number < count; ++number) {
        const std::size_t kind = below(16) == 0 ? jobs.size() - 1 : below(jobs.size() - 1);
        std::vector<std::uint64_t> words = streams[kind];
        do mutate(words);
        while (below(3) == 0);
        fmx_job_t job = jobs[kind];
        job.stream = {scratch.address, words.size() * sizeof words[0]};
        job.watchdog_cycles = 20'000;
        write(job.stream, words);
        const fmx_status_t status = run(job, FMX_MILLISECONDS(1));
        ASSERT_EQ(status, result.fault == FMX_FAULT_NONE ? FMX_OK : FMX_ERROR_FAULT) << number;
        endings.push_back({result.fault, result.command_offset_bytes, result.fault_address,
                           result.loop_indices[0]});
        take_warnings();

        for (const auto& [memory, writable] : job.regions) {
          if (!writable) continue;
          platform().write_memory(memory.address, &pristine[memory.address - first],
                                  memory.size_bytes);
        }
        platform().read_memory(first, present.data(), present.size());
        ASSERT_EQ(std::memcmp(present.data(), pristine.data(), present.size()), 0) << number;
      }
    });
    return endings;
  }

  std::mt19937_64 random{1};
};

// In parts, so that a slow build can run them side by side.
constexpr int mutant_parts = 10;
class Mutants : public Stress, public testing::WithParamInterface<int> {};
INSTANTIATE_TEST_SUITE_P(Stress, Mutants, testing::Range(0, mutant_parts));

TEST_P(Mutants, SucceedOrFaultAndWriteOnlyTheirRegions) {
  const int count = job_count() / mutant_parts;
  std::map<fmx_fault_code_t, int> seen;
  for (const Ending& ending : run_mutants(small_hardware(), count, GetParam()))
    ++seen[ending.fault];
  // The mutants must get past the decoder often enough to try the checks behind it.
  EXPECT_GT(seen[FMX_FAULT_NONE], count / 20);
  for (const fmx_fault_code_t fault : {FMX_FAULT_BUFFER_BOUNDS, FMX_FAULT_REGION_BOUNDS,
                                       FMX_FAULT_BAD_OPERAND, FMX_FAULT_BAD_LOOP}) {
    EXPECT_GT(seen[fault], 0) << fmx_fault_text(fault);
  }
}

TEST_F(Stress, TimingOnlyAndNoDmiFindTheSameFaults) {
  const int count = job_count() / 20;
  PlatformOptions no_dmi = small_hardware();
  no_dmi.accelerator.dmi = false;
  const std::vector<Ending> expected = run_mutants(small_hardware(), count, mutant_parts);
  for (const PlatformOptions& options : {timing_only(small_hardware()), no_dmi}) {
    const std::vector<Ending> endings = run_mutants(options, count, mutant_parts);
    ASSERT_EQ(endings.size(), expected.size());
    for (std::size_t number = 0; number < endings.size(); ++number) {
      ASSERT_TRUE(endings[number] == expected[number])
          << "mutant " << number << ": " << fmx_fault_text(endings[number].fault) << ", not "
          << fmx_fault_text(expected[number].fault);
    }
  }
}

TEST_F(Stress, InjectedFailuresGiveTheRightStatusInFlatMemory) {
  power_up(small_hardware());
  const fmx_job_t job = copy_job(2);
  const fmx_memory_t in = job.regions[0].memory;
  const fmx_memory_t out = job.regions[1].memory;
  const auto heap_bytes = [] { return mallinfo2().uordblks + mallinfo2().hblkhd; };
  const int count = job_count();
  std::size_t early_heap_bytes = 0;
  fmx_health_t expected{};

  host().run([&] {
    for (int number = 0; number < count; ++number) {
      if (number == count / 10) early_heap_bytes = heap_bytes();
      const std::vector<float> values(8, static_cast<float>(number));
      write(in, values);
      fmx_status_t status = FMX_ERROR_FAULT;
      fmx_fault_code_t fault = FMX_FAULT_NONE;
      std::uint64_t timeout_ns = FMX_SECONDS(1);
      std::uint64_t address = 0;
      switch (below(14)) {
        case 0:
          address = (below(2) == 0 ? in : out).address + below(in.size_bytes);
          inject(inject::BusError{address});
          fault = FMX_FAULT_BUS_ERROR;
          break;
        case 1:
          address = below(2) == 0 ? in.address + below(in.size_bytes)
                                  : job.stream.address + below(job.stream.size_bytes);
          inject(inject::BitFlip{address, static_cast<unsigned>(below(8))});
          fault = FMX_FAULT_PARITY;
          break;
        case 2:
          inject(inject::HungEngine{FMX_ENGINE_ARRAY1D});
          fault = FMX_FAULT_WATCHDOG;
          ++expected.resets;
          break;
        case 3:
          inject(inject::HungEngine{FMX_ENGINE_DMA});
          timeout_ns = FMX_MICROSECONDS(50);
          status = FMX_ERROR_TIMEOUT;
          fault = FMX_FAULT_ABORTED;
          ++expected.resets;
          ++expected.timeouts;
          break;
        case 4:
          inject(inject::LostInterrupt{});
          ++expected.lost_interrupts;
          break;
        case 5:
          inject(inject::SpuriousInterrupt{});
          ++expected.spurious_interrupts;
          break;
        default:
          break;
      }
      ASSERT_EQ(run(job, timeout_ns), fault == FMX_FAULT_NONE ? FMX_OK : status) << number;
      ASSERT_EQ(result.fault, fault) << number;
      ASSERT_EQ(result.fault_address, address) << number;
      ASSERT_TRUE(fault != FMX_FAULT_NONE || read<float>(out) == values) << number;
      platform().clear_injections();
    }
  });

  const fmx_health_t& health = *fmx_device_health(device());
  EXPECT_EQ(health.resets, expected.resets);
  EXPECT_EQ(health.timeouts, expected.timeouts);
  EXPECT_EQ(health.lost_interrupts, expected.lost_interrupts);
  EXPECT_EQ(health.spurious_interrupts, expected.spurious_interrupts);
  EXPECT_EQ(platform().counters()[FMX_COUNTER_JOBS], count);
  // Less than a byte for each job.
  EXPECT_LT(heap_bytes(), early_heap_bytes + count / 2);
}

}  // namespace
}  // namespace fusemax
