// What is on the air only once: other stations' frames, and the radio's own, which it measures.
#include <complex.h>
#include <dirent.h>
#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "air.h"

#define LEAK 0.02f    /* from the transmitter into the receiver */
#define SILENCE_S 5e-5 /* ends a burst */

typedef float complex Sample;
enum Path { RADIO, DEAF, LOOPBACK }; /* in the order in which they are mixed */
typedef struct Piece {
    double start_s, rate, center, count; /* as at the head of a file in passing/ */
    enum Path path;
    float level;
    long played;
    struct Piece *next;
    Sample samples[];
} Piece;

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static Piece *passing, *queued;
static struct { double delay_s, center, settled_s; int audible, looped, sounding, bursts; } dac;
static struct { double start_s, end_s, center; long count, audible; int resumed; FILE *file; } burst;

static Piece *append(Piece **list, Piece about, const Sample *samples) {
    size_t size = about.path == DEAF ? 0 : about.count * sizeof *samples;
    Piece *piece = malloc(sizeof about + size);
    *piece = about;
    if (samples) memcpy(piece->samples, samples, size);
    while (*list) list = &(*list)->next;
    return *list = piece;
}

static void drop(Piece **link) {
    Piece *piece = *link;
    *link = piece->next;
    free(piece);
}

static void end_burst(void) {
    if (burst.file) fclose(burst.file);
    FILE *log = air_file("played", "a");
    if (log) {
        fprintf(log, "%d %.9f %.9f %.1f %ld %ld %d\n", dac.bursts, burst.start_s + dac.delay_s,
                burst.end_s + dac.delay_s, burst.center, burst.count, burst.audible, burst.resumed);
        fclose(log);
    }
    memset(&burst, 0, sizeof burst);
}

static void measure(Sample sample, double at_s) {
    int sounded = dac.sounding;
    if (!(dac.sounding = sample != 0)) return;
    if (burst.count && at_s > burst.end_s + SILENCE_S) end_burst();
    if (!burst.count++) {
        char name[32];
        snprintf(name, sizeof name, "played-%d", ++dac.bursts);
        burst.file = air_is("recorded") ? air_file(name, "wb") : NULL;
        burst.start_s = at_s;
        burst.resumed = sounded;
    }
    burst.end_s = at_s;
    if (dac.audible) burst.audible++, burst.center = dac.center;
    if (burst.file) fwrite_unlocked(&sample, sizeof sample, 1, burst.file);
}

/* Plays all that is due, as the transmitter is set now. */
static void settle(void) {
    double now_s = air_now();
    if (dac.looped)
        append(&passing, (Piece){dac.settled_s, 1, 0, now_s - dac.settled_s, DEAF}, NULL);
    dac.settled_s = now_s;
    while (queued && queued->start_s < now_s) {
        Piece *piece = queued;
        long due = fmin(piece->count, ceil((now_s - piece->start_s) * piece->rate));
        Piece part = {piece->start_s + piece->played / piece->rate, piece->rate, dac.center,
                      due - piece->played, dac.looped ? LOOPBACK : RADIO, dac.looped ? 1 : LEAK};
        part.start_s += dac.looped ? 0 : dac.delay_s;
        if (dac.looped || dac.audible) append(&passing, part, piece->samples + piece->played);
        for (long n = piece->played; n < due; n++)
            measure(piece->samples[n], piece->start_s + n / piece->rate);
        if ((piece->played = due) < piece->count) break;
        drop(&queued);
    }
    if (burst.count && now_s > burst.end_s + SILENCE_S) end_burst();
}

void air_dac_open(double delay_s) {
    pthread_mutex_lock(&lock);
    while (queued) drop(&queued);
    if (burst.count) end_burst();
    dac.delay_s = delay_s;
    dac.sounding = 0;
    pthread_mutex_unlock(&lock);
}

void air_dac_set(double center, int audible, int looped) {
    pthread_mutex_lock(&lock);
    settle();
    dac.center = center, dac.audible = audible, dac.looped = looped;
    pthread_mutex_unlock(&lock);
}

void air_dac_queue(double start_s, double rate, const float *samples, int count) {
    pthread_mutex_lock(&lock);
    append(&queued, (Piece){start_s, rate, 0, count}, (const Sample *)samples);
    pthread_mutex_unlock(&lock);
}

static void take_frames(void) {
    char path[4096];
    int length = snprintf(path, sizeof path, "%s/passing/", getenv("SDRLORA_AIR"));
    DIR *folder = opendir(path);
    for (struct dirent *entry; folder && (entry = readdir(folder));) {
        snprintf(path + length, sizeof path - length, "%s", entry->d_name);
        FILE *file = entry->d_name[0] == '.' ? NULL : fopen(path, "rb");
        Piece about = {.level = 1};
        if (file && fread(&about, sizeof(double), 4, file) == 4)
            about.count = fread(append(&passing, about, NULL)->samples, sizeof(Sample), about.count, file);
        if (file) fclose(file), unlink(path);
    }
    if (folder) closedir(folder);
}

static void mix(const Piece *piece, Sample *out, int count, double first_s, double rate, double center) {
    double shift = piece->path == RADIO ? piece->center - center : 0, step = piece->rate / rate;
    double from = (piece->start_s - first_s) * rate;
    long n = fmax(0, ceil(from - 0.01)), stop = fmin(count, ceil(from + piece->count / step - 0.01));
    if (fabs(shift) >= rate / 2) return;
    double complex mixer = piece->level * cexp(2 * M_PI * I * fmod(shift * (first_s + n / rate), 1));
    double complex turn = cexp(2 * M_PI * I * shift / rate);
    for (; n < stop; n++, mixer *= turn) {
        if (piece->path == DEAF) {
            out[n] = 0;
            continue;
        }
        double at = fmax(0, (n - from) * step);
        long left = at, right = left + 1 < piece->count ? left + 1 : left;
        const Sample *in = piece->samples;
        out[n] += (Sample)mixer * (in[left] + (float)(at - left) * (in[right] - in[left]));
    }
}

void air_add_traffic(float *samples, int count, double first_s, double rate, double center) {
    pthread_mutex_lock(&lock);
    take_frames();
    settle();
    for (enum Path path = RADIO; path <= LOOPBACK; path++)
        for (Piece *piece = passing; piece; piece = piece->next)
            if (piece->path == path) mix(piece, (Sample *)samples, count, first_s, rate, center);
    for (Piece **link = &passing; *link;)
        if ((*link)->start_s + (*link)->count / (*link)->rate < first_s) drop(link);
        else link = &(*link)->next;
    pthread_mutex_unlock(&lock);
}
