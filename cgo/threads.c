/* Keeps Go's threads from interrupting the server's.
 *
 * Where they share a core, a collector's thread that wakes takes it from the
 * server, and can then spin for a whole time slice, waiting for the server to
 * finish sweeping a span. SCHED_BATCH has the same share, but waits its turn.
 *
 * The linker sends this library's calls of pthread_create here, and no others. */
#define _GNU_SOURCE
#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <stdlib.h>

typedef struct { void *(*run)(void *), *argument; } Start;

int __real_pthread_create(pthread_t *, const pthread_attr_t *, void *(*)(void *), void *);

static void *start_in_background(void *data) {
    Start start = *(Start *)data;
    free(data);
    /* An operator's own policy stays. If this is refused, only latency suffers. */
    if (sched_getscheduler(0) == SCHED_OTHER) sched_setscheduler(0, SCHED_BATCH, &(struct sched_param){0});
    return start.run(start.argument);
}

__attribute__((visibility("hidden"))) int __wrap_pthread_create(pthread_t *thread, const pthread_attr_t *attributes, void *(*run)(void *), void *argument) {
    Start *start = malloc(sizeof *start);
    if (!start) return EAGAIN;
    *start = (Start){run, argument};
    int error = __real_pthread_create(thread, attributes, start_in_background, start);
    if (error) free(start);
    return error;
}
