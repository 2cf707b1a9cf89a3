#include "blocking.h"

#include "_cgo_export.h"
#include "calls.h"
#include "events.h"
#include "host.h"

static int blocked_without_keys;
static uint64_t closing_client;

static void on_client(KvCtx *ctx, KvEvent event, uint64_t subevent, void *info) {
    (void)ctx, (void)event;
    enum { DISCONNECTED = 1 };
    if (subevent == DISCONNECTED) closing_client = ((KvClientInfo *)info)->id;
}

/* Only this event tells a client that is closed from one that the server has answered. It costs each connection a system call. */
static void follow_clients(int wanted) {
    enum { CLIENT_CHANGE = 4 };
    RM_SubscribeToServerEvent(kv_host.ctx, (KvEvent){CLIENT_CHANGE, 1}, wanted ? on_client : NULL);
}

static void on_gone(KvCtx *ctx, KvBlocked *blocked) {
    if (!kv_host.in_child) goClientGone(blocked, RM_GetClientId(ctx) == closing_client);
}

static int on_ready(KvCtx *ctx, KvString **argv, int argc) {
    (void)argv, (void)argc;
    return goKeyReady(ctx, (uintptr_t)RM_GetBlockedClientPrivateData(ctx));
}

/* A thread-safe context would leave the client's ID on a client that later calls get. So it is answered by callback. */
static int on_answer(KvCtx *ctx, KvString **argv, int argc) {
    (void)argv, (void)argc;
    goAnswer(ctx, (uintptr_t)RM_GetBlockedClientPrivateData(ctx));
    return KV_OK;
}

static void on_answered(KvCtx *ctx, void *handle) {
    (void)ctx;
    goUnblocked((uintptr_t)handle);
    if (!--blocked_without_keys) follow_clients(0);
}

static void on_wait_ended(KvCtx *ctx, void *handle) {
    (void)ctx;
    goUnblocked((uintptr_t)handle);
    kv_blocked_on_keys--;
}

KvBlocked *kv_block(KvCtx *ctx, KvBytes keys, int count, long long ms, uintptr_t handle) {
    KvBlocked *blocked;
    if (count) {
        KvString **names = kv_unpack(keys, count);
        blocked = RM_BlockClientOnKeys(ctx, on_ready, on_answer, on_wait_ended, ms, names, count, (void *)handle);
        kv_release(names, count);
        kv_blocked_on_keys++;
    } else {
        blocked = RM_BlockClient(ctx, on_answer, NULL, on_answered, 0);
        if (!blocked_without_keys++) follow_clients(1);
    }
    RM_SetDisconnectCallback(blocked, on_gone);
    return blocked;
}

void kv_unblock(KvBlocked *blocked, uintptr_t handle) { RM_UnblockClient(blocked, (void *)handle); }
