fusemax_test(fusemax_formats ZLIB::ZLIB)
