fusemax_component(PUBLIC fmt::fmt PRIVATE Boost::headers Threads::Threads fusemax_kernels)
