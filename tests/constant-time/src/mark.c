/* Valgrind's requests are macros, which Rust cannot call. */

#include <stdbool.h>
#include <stddef.h>
#include <valgrind/memcheck.h>

void mark_for_memcheck(void *start, size_t len, bool is_secret) {
    if (is_secret) {
        VALGRIND_MAKE_MEM_UNDEFINED(start, len);
    } else {
        VALGRIND_MAKE_MEM_DEFINED(start, len);
    }
}
