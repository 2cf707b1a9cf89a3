#include "host.h"

#include "_cgo_export.h"
#include "dialect.h"

KvHost kv_host = {.home_db = -1};
KvDialect kv_dialect;

void kv_log(const char *level, KvBytes text) { kv_api.Log(kv_host.ctx, level, "%.*s", (int)text.len, text.ptr); }

void kv_signal_on_close(int wanted) {
    enum { HANDLE_IO_ERRORS = 1 << 0, NO_IMPLICIT_SIGNAL = 1 << 1, HANDLE_ASYNC_LOAD = 1 << 2 };
    RM_SetModuleOptions(kv_host.ctx, HANDLE_IO_ERRORS | HANDLE_ASYNC_LOAD | kv_dialect.move_option | (wanted ? 0 : NO_IMPLICIT_SIGNAL));
}

static void on_timer(KvCtx *ctx, void *occasion) {
    (void)ctx;
    kv_host.in_timer = 1;
    goOccasion((int)(intptr_t)occasion);
    kv_host.in_timer = 0;
}

static void start_timer_now(void *occasion) { RM_CreateTimer(kv_host.ctx, 0, on_timer, occasion); }

void kv_start_timer(long long ms) {
    /* A timer that is set from a timer waits at least 1 ms. */
    if (ms == 0 && kv_host.in_timer) RM_EventLoopAddOneShot(start_timer_now, (void *)KV_TIMER_FIRED);
    else RM_CreateTimer(kv_host.ctx, ms, on_timer, (void *)KV_TIMER_FIRED);
}

/* A one-shot event can come in the middle of a slow script, and a timer cannot. */
void kv_nudge(void) { RM_EventLoopAddOneShot(start_timer_now, (void *)KV_NUDGED); }
