// Fork and join for work that lasts microseconds. Part i goes to thread i, so the same columns of a
// tile stay in the same core's cache from one operation to the next.
#pragma once

#include <memory>
#include <vector>

namespace fusemax::kernels {

class ThreadTeam {
 public:
  ThreadTeam();
  ThreadTeam(const ThreadTeam&) = delete;
  ThreadTeam& operator=(const ThreadTeam&) = delete;
  ~ThreadTeam();

  /// Calls `work(part)`, which must not throw, for each part below `parts`, and waits for them all.
  /// The caller does part 0, and then any part whose thread has not begun: a busy machine thus
  /// costs little more than one thread would.
  template <typename Work>
  void run(unsigned parts, const Work& work) {
    run(parts,
        {[](const void* context, unsigned part) { (*static_cast<const Work*>(context))(part); },
         &work});
  }

 private:
  struct Job {
    void (*function)(const void* context, unsigned part);
    const void* context;
  };
  class Member;

  void run(unsigned parts, Job job);

  std::vector<std::unique_ptr<Member>> members_;
};

}  // namespace fusemax::kernels
