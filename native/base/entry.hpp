// The C interface. Every entry point is
//
//     int64_t patchkrig_NAME(const char* arguments, int64_t length)
//
// with its arguments end to end in words of 8 bytes: a number as itself, an array as its address
// and then its shape, and a struct as its members. It returns a count, or 0, or a Failure.
#pragma once

#include "base/workspace.hpp"

template <class T>
T read_argument(const char*& arguments) {
    T value;
    memcpy(&value, arguments, sizeof value);
    arguments += sizeof value;
    return value;
}

template <class Result, class... Arguments>
struct Invocation {
    Index result = 0;

    Invocation(Result (*function)(Workspace, Arguments...), Workspace work, Arguments... values) {
        if constexpr (__is_same(Result, void)) {
            function(work, values...);
        } else {
            result = function(work, values...);
        }
    }
};

// `memory` belongs to the caller, since a jump would leave this function's own variables undefined.
template <class Result, class... Arguments>
__attribute__((noinline)) Index attempt(Result (*function)(Workspace, Arguments...), Memory* memory,
                                        const char* arguments, Index length) {
    jmp_buf here;
    entrance = &here;
    switch (setjmp(here)) {
        case 0:
            break;
        case NO_MEMORY:
            return NO_MEMORY;
        case NOT_POSITIVE_DEFINITE:
            return NOT_POSITIVE_DEFINITE;
        case BAD_BLOB:
            return BAD_BLOB;
        default:
            return BAD_ARGUMENT;
    }
    require(length == Index((0 + ... + sizeof(Arguments))));
    const char* next = arguments;
    // Unlike those of a call, arguments in braces are evaluated in order.
    return Invocation<Result, Arguments...>{function, Workspace(memory),
                                            read_argument<Arguments>(next)...}
        .result;
}

#define EXPORTED extern "C" __attribute__((visibility("default")))

#define ENTRY_POINT(name)                                                  \
    EXPORTED Index patchkrig_##name(const char* arguments, Index length) { \
        Memory memory;                                                     \
        Index result = attempt(name, &memory, arguments, length);          \
        entrance = nullptr;                                                \
        memory.release();                                                  \
        return result;                                                     \
    }
