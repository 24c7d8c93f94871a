// Temporary arrays, which need no freeing.
//
// A Workspace is a position in the memory of one call, and is passed by value. So what a function
// takes from its own copy is used again once it returns. A function whose result must outlast it
// takes a reference.
#pragma once

#include <stdlib.h>

#include "base/arrays.hpp"

constexpr Index ALIGNMENT = 64;

// The memory of one call. Small arrays share one buffer, and each other has a block of the heap.
struct Memory {
    struct Block {
        void* data;
        Index bytes;
    };
    static constexpr Index SHARED_BYTES = THOROUGH ? ALIGNMENT : 32 << 10;
    static constexpr Index MAX_BLOCKS = 2048;  // enough for one at each level of any tree

    alignas(ALIGNMENT) char shared[SHARED_BYTES];
    Block blocks[MAX_BLOCKS];
    Index count = 0;  // of the blocks so far

    // Block k, which is replaced if it is too small, or if a sanitizer must know its exact end.
    void* block(Index k, Index bytes) {
        require(k < MAX_BLOCKS, NO_MEMORY);
        if (k == count) blocks[count++] = {};
        if (THOROUGH || bytes > blocks[k].bytes) {
            free(blocks[k].data);
            blocks[k] = {nullptr, bytes};
            require(!posix_memalign(&blocks[k].data, ALIGNMENT, bytes), NO_MEMORY);
        }
        return blocks[k].data;
    }

    void release() {
        while (count) free(blocks[--count].data);
    }
};

class Workspace {
  public:
    explicit Workspace(Memory* memory) : memory(memory) {}

    // An array of this shape, with any values in it.
    template <class T = double, class... Sizes>
    Array<T, sizeof...(Sizes)> take(Sizes... sizes) {
        require(((sizes >= 0) && ...));
        require((double(sizes) * ...) < 1e15, NO_MEMORY);
        return {static_cast<T*>(allocate(sizeof(T) * (Index(sizes) * ...))), {Index(sizes)...}};
    }

    template <class T = double, class... Sizes>
    Array<T, sizeof...(Sizes)> zeros(Sizes... sizes) {
        auto array = take<T>(sizes...);
        array.fill(T{});
        return array;
    }

  private:
    void* allocate(Index bytes) {
        if (shared_bytes + bytes >= Memory::SHARED_BYTES) return memory->block(blocks++, bytes + 1);
        void* start = memory->shared + shared_bytes;
        shared_bytes += round_up(bytes, ALIGNMENT);
        return start;
    }

    Memory* memory;
    Index shared_bytes = 0, blocks = 0;  // in use
};
