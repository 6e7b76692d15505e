/* Memory that will be needed next. An FFT's middle passes work within the cache, and fetch it meanwhile. */
#pragma once
#include "reals.h"

typedef struct { const char *next, *end; } Ahead;
#define NOTHING_AHEAD ((Ahead){0})

INLINE Ahead ahead_of(const void *first, size_t bytes) { return (Ahead){first, (const char *)first + bytes}; }

INLINE void fetch_ahead(Ahead *ahead, int lines) {
    if (ahead->next >= ahead->end) return;
    UNROLLED for (int line = 0; line < lines; line++, ahead->next += 64) __builtin_prefetch(ahead->next, 0, 2);
}
