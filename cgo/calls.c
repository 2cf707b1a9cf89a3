#include "calls.h"

#include <errno.h>

#include "_cgo_export.h"
#include "dialect.h"
#include "host.h"
#include "list.h"

KvString **kv_unpack(KvBytes packed, int count) {
    KvString **argv = RM_Alloc((size_t)count * sizeof *argv);
    size_t at = 0;
    for (int i = 0; i < count; i++) argv[i] = kv_string(kv_list_next(packed.ptr, &at));
    return argv;
}

void kv_release(KvString **argv, int count) {
    for (int i = 0; i < count; i++) RM_FreeString(NULL, argv[i]);
    RM_Free(argv);
}

static KvCallResult call_as(KvCalling calling, KvCtx *ctx, const char *command, const char *format, KvString **argv, int count) {
    KvCalling outer = kv_host.calling;
    kv_host.calling = calling;
    errno = 0;
    KvCallResult result = {kv_api.Call(ctx, command, format, argv, (size_t)count), 0};
    kv_host.calling = outer;
    if (errno == EPERM || errno == ENETDOWN || errno == EROFS) result.misrouted = RM_CallReplyType(result.reply) == KV_REPLY_ERROR;
    return result;
}

KvCallResult kv_call_vector(KvCtx *ctx, const char *command, const char *format, KvString **argv, int count) {
    return call_as(KV_CALLING, ctx, command, format, argv, count);
}

KvCallResult kv_call(KvCtx *ctx, KvBytes flags, KvBytes packed, int count) {
    char format[16] = "Ev"; /* Errors come as replies; the arguments are a vector. */
    KvCalling calling = KV_CALLING;
    int outer_home = kv_host.home_db;
    for (size_t from = 0, to = 2; from < flags.len; from++) {
        /* These two flags are ours: see Mode in context.go. */
        if (flags.ptr[from] == 'L') calling = KV_CALLING_SCRIPT;
        else if (flags.ptr[from] == 'H') kv_host.home_db = RM_GetSelectedDb(ctx);
        else format[to++] = flags.ptr[from];
    }
    KvString **argv = kv_unpack(packed, count);
    KvCallResult result = call_as(calling, ctx, kv_bytes(argv[0]).ptr, format, argv + 1, count - 1);
    kv_host.home_db = outer_home;
    kv_release(argv, count);
    return result;
}

static KvWork next_work;

void kv_work(KvWork work, const char *command, const char *format, KvString **argv, int count) {
    next_work = work;
    RM_FreeCallReply(kv_call_vector(kv_host.ctx, command, format, argv, count).reply);
    next_work.run = NULL;
}

void kv_work_in_go(uintptr_t handle, KvBytes purpose, KvBytes subject) {
    KvString *argv[] = {kv_string(purpose), kv_string(subject)};
    kv_work((KvWork){goWork, handle}, KV_WORK_COMMAND, "!Ev", argv, 2);
    RM_FreeString(NULL, argv[0]);
    RM_FreeString(NULL, argv[1]);
}

int kv_on_work(KvCtx *ctx, KvString **argv, int argc) {
    (void)argv, (void)argc;
    KvWork work = next_work;
    next_work.run = NULL;
    if (work.run) work.run(ctx, work.data);
    else if (!strcmp(RM_GetCurrentCommandName(ctx), KV_WORK_COMMAND)) return RM_ReplyWithError(ctx, "ERR KVOLVE.WORK is internal to KVolve");
    return RM_ReplyWithSimpleString(ctx, "OK");
}

/* A blocked client is answered by callback: a thread-safe context would leave its ID on a client that later calls get. */
static int send_promised(KvCtx *ctx, KvString **argv, int argc) {
    (void)argv, (void)argc;
    return RM_ReplyWithCallReply(ctx, RM_GetBlockedClientPrivateData(ctx));
}

static void free_promised(KvCtx *ctx, void *reply) {
    (void)ctx;
    RM_FreeCallReply(reply);
}

static void forward_when_unblocked(KvCtx *ctx, KvReply *reply, void *blocked) {
    (void)ctx;
    RM_UnblockClient(blocked, reply);
}

void kv_forward(KvCtx *ctx, KvReply *reply) {
    if (RM_CallReplyType(reply) != KV_REPLY_PROMISE) RM_ReplyWithCallReply(ctx, reply);
    else RM_CallReplyPromiseSetUnblockHandler(reply, forward_when_unblocked, RM_BlockClient(ctx, send_promised, NULL, free_promised, 0));
    RM_FreeCallReply(reply);
}

void kv_replicate(KvCtx *ctx, const char *command, KvBytes argument) {
    kv_api.Replicate(ctx, command, "b", argument.ptr, argument.len);
}

KvKeyPositions kv_key_positions(KvCtx *ctx, KvBytes packed, int count) {
    KvKeyPositions keys = {NULL, 0};
    KvString **argv = kv_unpack(packed, count);
    keys.positions = RM_GetCommandKeys(ctx, argv, count, &keys.count);
    kv_release(argv, count);
    return keys;
}

int kv_user_may_run(KvUser *user, int db, KvBytes packed, int count) {
    KvString **argv = kv_unpack(packed, count);
    int verdict = kv_api.ACLCheckPermissions ? RM_ACLCheckPermissions(user, argv, count, db, NULL) : RM_ACLCheckCommandPermissions(user, argv, count);
    kv_release(argv, count);
    return verdict == KV_OK;
}

KvBytes kv_reply_protocol(KvReply *reply) {
    KvBytes text;
    text.ptr = RM_CallReplyProto(reply, &text.len);
    return text;
}

int kv_set_categories(KvCommand *command, const char *categories) {
    return kv_api.SetCommandACLCategories ? RM_SetCommandACLCategories(command, categories) : KV_OK;
}

uint64_t kv_true_client(uint64_t id) {
    const uint64_t no_connection = UINT64_MAX - 1;
    return kv_dialect.scripts_share_clients && (RM_GetContextFlags(NULL) & KV_CTX_SCRIPT) ? no_connection : id;
}

uint64_t kv_filter_client(KvFilterCtx *filter) { return kv_dialect.names_sender ? RM_CommandFilterGetClientId(filter) : 0; }

uint64_t kv_context_client(KvCtx *ctx) { return kv_true_client(RM_GetClientId(ctx)); }

enum { CLIENT_TRACKING = 1 << 3, CLIENT_MULTI = 1 << 5 };

/* Asking costs a system call. */
static int client_has(uint64_t id, uint64_t flag) {
    KvClientInfo info = {.version = 1};
    return RM_GetClientInfoById(&info, id) == KV_OK && info.flags & flag;
}

int kv_client_caches(uint64_t id) { return kv_host.tracking_used && client_has(id, CLIENT_TRACKING); }

int kv_client_in_transaction(uint64_t id) { return client_has(id, CLIENT_MULTI); }
