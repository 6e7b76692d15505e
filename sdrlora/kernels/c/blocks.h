/* The search for an interleaver block's likeliest codewords. reference/frames.py defines it. */
#pragma once
#include "reals.h"

#define MOST_WORDS 8
#define MOST_TRIED 16

typedef uint16_t Words __attribute__((vector_size(2 * MOST_WORDS)));

/* A list of `room` entries, best first. Returns where this score belongs, with the rest moved on. */
static size_t make_room(float *scores, void *items, size_t item_bytes, size_t room, float score) {
    size_t place = room - 1;
    while (place && scores[place - 1] < score) place--;
    memmove(scores + place + 1, scores + place, (room - 1 - place) * sizeof(float));
    memmove((char *)items + (place + 1) * item_bytes, (char *)items + place * item_bytes,
            (room - 1 - place) * item_bytes);
    scores[place] = score;
    return place;
}

/* One block. A set is four places in it, then for each a mask of the words that it enters. */
static void search_block(
    const float *by_word, size_t size, size_t values, const int32_t *sets, size_t set_count,
    size_t tried, Words *kept, float *sums, size_t room
) {
    uint16_t best[MOST_WORDS][MOST_TRIED] = {0};
    for (size_t i = 0; i < size; i++) {
        float scores[MOST_TRIED];
        for (size_t n = 0; n < tried; n++) scores[n] = -INFINITY;
        for (size_t value = 0; value < values; value++)
            if (by_word[i * values + value] > scores[tried - 1])
                best[i][make_room(scores, best[i], 2, tried, by_word[i * values + value])] = value;
    }
    for (size_t n = 0; n < room; n++) sums[n] = -INFINITY, kept[n] = (Words){0};
    for (const int32_t *set = sets; set < sets + 8 * set_count; set += 8) {
        Words terms[4][MOST_TRIED];
        for (int k = 0; k < 4; k++)
            for (size_t n = 0; n < tried; n++)
                for (int i = 0; i < MOST_WORDS; i++)
                    terms[k][n][i] = set[4 + k] >> i & 1 ? best[set[k]][n] : 0;
        for (size_t a = 0; a < tried; a++)
        for (size_t b = 0; b < tried; b++)
        for (size_t c = 0; c < tried; c++)
        for (size_t d = 0; d < tried; d++) {
            Words words = terms[0][a] ^ terms[1][b] ^ terms[2][c] ^ terms[3][d];
            float sum = 0;
            UNROLLED for (size_t i = 0; i < MOST_WORDS; i++)
                if (i < size) sum += by_word[i * values + words[i]];
            if (!(sum > sums[room - 1])) continue;
            size_t n = 0; /* several sets lead to one block, and then to the very same sum */
            while (sums[n] > sum) n++;
            if (sums[n] != sum) kept[make_room(sums, kept, sizeof(Words), room, sum)] = words;
        }
    }
}
