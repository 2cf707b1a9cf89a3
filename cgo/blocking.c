#include "blocking.h"

#include "_cgo_export.h"
#include "calls.h"
#include "host.h"

static int on_ready(KvCtx *ctx, KvString **argv, int argc) {
    (void)argv, (void)argc;
    return goKeyReady(ctx, (uintptr_t)RM_GetBlockedClientPrivateData(ctx));
}

static int on_timeout(KvCtx *ctx, KvString **argv, int argc) {
    (void)argv, (void)argc;
    return RM_ReplyWithNullArray(ctx);
}

static void on_free(KvCtx *ctx, void *handle) {
    (void)ctx;
    goWaitEnded((uintptr_t)handle);
}

KvBlocked *kv_block_on_keys(KvCtx *ctx, KvBytes keys, int count, long long ms, uintptr_t handle) {
    KvString **names = kv_unpack(keys, count);
    KvBlocked *blocked = RM_BlockClientOnKeys(ctx, on_ready, on_timeout, on_free, ms, names, count, (void *)handle);
    kv_release(names, count);
    return blocked;
}

static int on_answer(KvCtx *ctx, KvString **argv, int argc) {
    (void)argv, (void)argc;
    goAnswer(ctx, (uintptr_t)RM_GetBlockedClientPrivateData(ctx));
    return KV_OK;
}

static void on_answered(KvCtx *ctx, void *handle) {
    (void)ctx;
    goAnswered((uintptr_t)handle);
}

static void on_gone(KvCtx *ctx, KvBlocked *blocked) {
    (void)ctx;
    if (!kv_host.in_child) goClientGone(blocked);
}

KvBlocked *kv_block(KvCtx *ctx) {
    KvBlocked *blocked = RM_BlockClient(ctx, on_answer, NULL, on_answered, 0);
    RM_SetDisconnectCallback(blocked, on_gone);
    return blocked;
}

void kv_unblock(KvBlocked *blocked, uintptr_t handle) { RM_UnblockClient(blocked, (void *)handle); }

static int following, before_sleep;

static void on_event_loop(KvCtx *ctx, KvEvent event, uint64_t subevent, void *data) {
    (void)ctx, (void)event, (void)data;
    enum { BEFORE_SLEEP = 0 };
    before_sleep = subevent == BEFORE_SLEEP;
}

void kv_follow_event_loop(int wanted) {
    enum { EVENT_LOOP = 15 };
    if (wanted == following) return;
    following = wanted, before_sleep = 0;
    RM_SubscribeToServerEvent(kv_host.ctx, (KvEvent){EVENT_LOOP, 1}, wanted ? on_event_loop : NULL);
}

int kv_before_sleep(void) { return before_sleep; }
