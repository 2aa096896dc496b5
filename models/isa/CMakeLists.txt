fusemax_component(PUBLIC fusemax_hw PRIVATE fmt::fmt Boost::headers)
