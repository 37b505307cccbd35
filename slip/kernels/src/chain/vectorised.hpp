// Marks a function that is also compiled for AVX2; the processor picks its version at load time.
// Such a function must not throw.
#pragma once

#include <cstdlib>  // defines __GLIBC__

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define SLIP_VECTORISED __attribute__((target_clones("avx2", "default")))
#else
#define SLIP_VECTORISED
#endif
