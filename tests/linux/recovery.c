/* Failures of the hardware, jobs that never end, and a device that goes away. It must be the first
 * to run a job, under --inject hang:dma:1, lost-interrupt:4, spurious-interrupt:5, hang:array2d:6.
 */
#include <sys/time.h>

#include "guest_test.h"

#define PARAMETERS "/sys/module/fusemax/parameters/"
#define DRIVER "/sys/bus/platform/drivers/fusemax/"

static fmx_device_t *first, *second;

/* Job 1 hangs, job 2 is behind it, and job 3 follows. */
static void a_hung_engine_fails_its_job_alone(void) {
  const fmx_job_t hung = counting_job(first, 0, 2), behind = counting_job(first, 100, 2);
  const fmx_job_id_t ids[] = {submitted(first, &hung), submitted(first, &behind)};
  fmx_job_result_t result;
  EXPECT(fmx_wait(first, ids[0], PATIENCE_NS, &result) == FMX_ERROR_FAULT);
  EXPECT(result.fault == FMX_FAULT_WATCHDOG);
  CHECK(fmx_wait(first, ids[1], PATIENCE_NS, NULL));
  expect_counted(&behind, 102);
  expect_device_works(first);
  const fmx_health_t health = *fmx_device_health(first);
  EXPECT(health.resets == 1 && health.lost_interrupts == 0 && health.spurious_interrupts == 0);
}

static void lost_and_spurious_interrupts_are_counted(void) {
  const fmx_job_t job = counting_job(first, 0, 20);
  CHECK(fmx_run(first, &job, PATIENCE_NS, NULL));
  EXPECT(fmx_device_health(first)->lost_interrupts == 1);
  CHECK(fmx_run(first, &job, PATIENCE_NS, NULL));
  expect_counted(&job, 20);
  const fmx_health_t health = *fmx_device_health(first);
  EXPECT(health.resets == 1 && health.lost_interrupts == 1 && health.spurious_interrupts == 1);
}

/* Job 6 is the driver's own, between two clients. */
static void a_hang_in_scrubbing_fails_no_job(void) {
  expect_device_works(second);
  EXPECT(fmx_device_health(second)->resets == 2);
}

/* The other client's job is waiting when `stuck` ends, and must not be lost. */
static void expect_only_watchdog_of(const fmx_job_t* stuck) {
  const fmx_job_t other = counting_job(second, 5, 2);
  const fmx_job_id_t stuck_id = submitted(first, stuck), other_id = submitted(second, &other);
  CHECK(fmx_wait(second, other_id, PATIENCE_NS, NULL));
  expect_counted(&other, 7);
  fmx_job_result_t result;
  EXPECT(fmx_poll(first, stuck_id, &result) == FMX_ERROR_FAULT);
  EXPECT(result.fault == FMX_FAULT_WATCHDOG && result.counters.values[FMX_COUNTER_DMA_STORES] > 0);
}

static void an_endless_job_is_ended(void) {
  fmx_job_t endless = counting_job(first, 0, ENDLESS);
  write_text(PARAMETERS "job_timeout_ms", "30");
  expect_only_watchdog_of(&endless);
  EXPECT(fmx_device_health(first)->timeouts == 1);
  write_text(PARAMETERS "job_timeout_ms", "0");
  endless.watchdog_cycles = 5000;
  expect_only_watchdog_of(&endless);
  EXPECT(fmx_device_health(first)->timeouts == 1);
}

static void on_alarm(int number) { (void)number; }

static void a_wait_times_out_and_the_job_runs_on(void) {
  const fmx_job_t endless = counting_job(first, 0, ENDLESS);
  const fmx_job_id_t id = submitted(first, &endless);
  EXPECT(fmx_poll(first, id, NULL) == FMX_ERROR_BUSY);

  /* A signal neither ends the wait nor starts it anew. */
  EXPECT(sigaction(SIGALRM, &(struct sigaction){.sa_handler = on_alarm}, NULL) == 0);
  EXPECT(setitimer(ITIMER_REAL, &(struct itimerval){.it_value.tv_usec = 15000}, NULL) == 0);
  const uint64_t start_ns = fmx_board_now_ns();
  EXPECT(fmx_wait(first, id, FMX_MILLISECONDS(20), NULL) == FMX_ERROR_TIMEOUT);
  const uint64_t waited_ns = fmx_board_now_ns() - start_ns;
  EXPECT(waited_ns >= FMX_MILLISECONDS(20) && waited_ns < FMX_MILLISECONDS(30));

  const fmx_job_id_t behind = submitted(first, &endless);
  CHECK(fmx_reset(second));
  EXPECT(fmx_poll(first, id, NULL) == FMX_ERROR_BUSY);
  CHECK(fmx_reset(first));
  EXPECT(fmx_poll(first, id, NULL) == FMX_ERROR_ABORTED);
  EXPECT(fmx_poll(first, behind, NULL) == FMX_ERROR_ABORTED);
  EXPECT(fmx_run(first, &endless, FMX_MILLISECONDS(2), NULL) == FMX_ERROR_TIMEOUT);
  expect_device_works(first);
}

static void unbind_soon(int unused) {
  (void)unused;
  usleep(10000);
  write_text(DRIVER "unbind", getenv("DEVICE"));
}

static void the_device_may_go_while_it_is_in_use(void) {
  const fmx_job_t endless = counting_job(first, 3, ENDLESS);
  const fmx_job_id_t id = submitted(first, &endless);
  const pid_t child = spawn(unbind_soon, 0);
  EXPECT(fmx_wait(first, id, UINT64_MAX, NULL) == FMX_ERROR_ABORTED);
  expect_end(child, 0);
  fmx_job_id_t refused = 0;
  EXPECT(fmx_submit(first, &endless, &refused) == FMX_ERROR_NO_DEVICE && errno == ENODEV);

  write_text(DRIVER "bind", getenv("DEVICE"));
  fmx_device_t* again = opened();
  expect_device_works(again);
  closed(again);
}

int main(void) {
  first = opened();
  second = opened();
  RUN(a_hung_engine_fails_its_job_alone);
  RUN(lost_and_spurious_interrupts_are_counted);
  RUN(a_hang_in_scrubbing_fails_no_job);
  RUN(an_endless_job_is_ended);
  RUN(a_wait_times_out_and_the_job_runs_on);
  RUN(the_device_may_go_while_it_is_in_use);
  closed(first);
  closed(second);
  return 0;
}
