// Marks for functions that are compiled for several instruction sets. The processor picks its
// version at load time. Such a function must not throw.
#pragma once

#include <cstdlib>  // defines __GLIBC__

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define SLIP_CLONES(...) __attribute__((target_clones(__VA_ARGS__, "default")))
#else
#define SLIP_CLONES(...)
#endif

#define SLIP_VECTORISED SLIP_CLONES("avx2")
#define SLIP_WIDE SLIP_CLONES("avx512f", "avx2")  // for loops over 16 floats
