// How a call ends early. There are no exceptions, since those need the C++ runtime library.
//
// A failure jumps straight back to the entry point, which frees the call's memory. So no type here
// may have a destructor.
#pragma once

#include <setjmp.h>
#include <stdint.h>

using Index = int64_t;

// What an entry point returns in place of a result. numerics/calls.py raises an error for each.
enum Failure { BAD_ARGUMENT = -1, NO_MEMORY = -2, NOT_POSITIVE_DEFINITE = -3, BAD_BLOB = -4 };

inline thread_local jmp_buf* entrance;

inline void require(bool condition, Failure failure = BAD_ARGUMENT) {
    if (__builtin_expect(!condition, 0)) longjmp(*entrance, failure);
}

// The sanitizers' build also checks every index in the inner loops.
#ifdef CHECK_EVERY_INDEX
constexpr bool THOROUGH = true;
#else
constexpr bool THOROUGH = false;
#endif
