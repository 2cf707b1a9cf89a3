#define _GNU_SOURCE
#include "module.h"

#include <dlfcn.h>
#include <pthread.h>

#include "_cgo_export.h"
#include "calls.h"
#include "census.h"
#include "dialect.h"
#include "events.h"
#include "filter.h"
#include "host.h"
#include "recent.h"
#include "tags.h"
#include "windows.h"

enum { MODULE_VERSION = 1, API_VERSION = 1 };
enum { EVENT_ROLE = 0, EVENT_FLUSH = 2, EVENT_LOADING = 3, EVENT_MODULES = 9, EVENT_SWAPDB = 11, EVENT_ASYNC_LOAD = 14, EVENT_CONFIG = 16 };
enum { MESSAGE_TYPE = 0, NODE_ID_BYTES = 40 };
enum { NOW_REPLICA = 1, FLUSH_END = 1, LOADING_AOF = 1, LOADING_ENDED = 3, ASYNC_STARTED = 0, ASYNC_ABORTED = 1 };

typedef struct { uint64_t version; int32_t sync, db; } FlushInfo;
typedef struct { uint64_t version; int32_t first, second; } SwapInfo;

static void on_flush(const FlushInfo *flush) {
    if (flush->db < 0) kv_tags_reset(kv_tags.epoch);
    else kv_tags_set_floor(flush->db, kv_tags.epoch);
    kv_events_follow_tags();
    if (flush->db < 0 && !kv_host.in_child) goOccasion(KV_FLUSHED_ALL);
}

static void on_swap(const SwapInfo *swap) {
    kv_tags_swap(swap->first, swap->second);
    kv_events_follow_tags();
    if (!kv_host.in_child) goDatabasesSwapped(swap->first, swap->second);
}

static void on_loading(uint64_t subevent) {
    int started = subevent < LOADING_ENDED;
    kv_host.loading = started && (RM_GetContextFlags(NULL) & KV_CTX_LOADING);
    kv_census_take();
    kv_tags_forget_surveys();
    if (started) goOccasion(subevent == LOADING_AOF ? KV_REPLAY_STARTED : KV_LOAD_STARTED);
    else goOccasion(subevent == LOADING_ENDED ? KV_LOAD_ENDED : KV_LOAD_FAILED);
}

static void on_swap_load(uint64_t subevent) {
    if (subevent == ASYNC_STARTED) goOccasion(KV_SWAP_LOAD_STARTED);
    else goOccasion(subevent == ASYNC_ABORTED ? KV_SWAP_LOAD_ABORTED : KV_SWAP_LOAD_COMPLETED);
}

static void note_writable_replica(void) {
    if (kv_host.replica && !(RM_GetContextFlags(NULL) & KV_CTX_READONLY)) kv_host.was_writable_replica = 1;
}

static void on_server_event(KvCtx *ctx, KvEvent event, uint64_t subevent, void *data) {
    (void)ctx;
    if (event.id == EVENT_ROLE) kv_host.replica = subevent == NOW_REPLICA;
    if (event.id == EVENT_FLUSH && subevent == FLUSH_END) on_flush(data);
    if (event.id == EVENT_SWAPDB) on_swap(data);
    if (event.id == EVENT_LOADING) on_loading(subevent);
    if (event.id == EVENT_ASYNC_LOAD) on_swap_load(subevent);
    if (event.id == EVENT_ROLE && !kv_host.replica) goOccasion(KV_PROMOTED);
    if (event.id == EVENT_MODULES) goOccasion(KV_MODULES_CHANGED);
    if (event.id == EVENT_ROLE || event.id == EVENT_CONFIG) note_writable_replica();
}

static void on_slot_move(KvCtx *ctx, KvEvent event, uint64_t subevent, void *data) {
    (void)ctx, (void)event, (void)data;
    if (subevent == (uint64_t)kv_dialect.move_started_subevent && !kv_host.in_child) goOccasion(KV_SLOT_MOVE_STARTED);
}

static void on_message(KvCtx *ctx, const char *sender, uint8_t type, const unsigned char *payload, uint32_t len) {
    (void)ctx, (void)type;
    goMessage((KvBytes){sender, NODE_ID_BYTES}, (KvBytes){(const char *)payload, len});
}

void kv_send_message(const char *node, KvBytes payload) { RM_SendClusterMessage(kv_host.ctx, node, MESSAGE_TYPE, payload.ptr, (uint32_t)payload.len); }

static void on_info(KvInfoCtx *info, int for_crash_report) {
    if (!for_crash_report && !kv_host.in_child && RM_InfoAddSection(info, "") == KV_OK) goInfo(info);
}

/* It hands over in one crossing what Go would ask for in many. */
static void run_in_go(KvCtx *ctx, KvString **argv, int argc) {
    const char *name = RM_GetCurrentCommandName(ctx);
    KvBytes *args = RM_Alloc((size_t)argc * sizeof *args);
    for (int i = 0; i < argc; i++) args[i] = kv_bytes(argv[i]);
    int selected = RM_GetSelectedDb(ctx);
    goCommand(ctx, (KvBytes){name, strlen(name)}, args, argv, argc, selected);
    /* The context's database is the client's own. */
    RM_SelectDb(ctx, selected);
    RM_Free(args);
}

static int on_command(KvCtx *ctx, KvString **argv, int argc) {
    if (kv_host.in_child) RM_ReplyWithError(ctx, "ERR KVolve does not run in a forked debugging session");
    else if (!kv_windows.count || !kv_windows_stand_in(ctx, argv, argc)) run_in_go(ctx, argv, argc);
    return KV_OK;
}

int kv_create_command(KvCtx *ctx, KvCommand *parent, const char *name, const char *flags, int container) {
    if (!strcmp(name, KV_PROBE_COMMAND) || !strcmp(name, KV_WORK_COMMAND)) return RM_CreateCommand(ctx, name, kv_on_work, flags, 0, 0, 0);
    if (parent) return RM_CreateSubcommand(parent, name, on_command, flags, 0, 0, 0);
    return RM_CreateCommand(ctx, name, container ? NULL : on_command, flags, 0, 0, 0);
}

static void on_fork(void) { kv_host.in_child = 1; }

/* The server does not take these back from a module that fails to load, so
 * they come last. */
void kv_register_callbacks(KvCtx *ctx) {
    static const uint64_t events[] = {EVENT_ROLE, EVENT_FLUSH, EVENT_LOADING, EVENT_MODULES, EVENT_SWAPDB, EVENT_ASYNC_LOAD, EVENT_CONFIG};
    for (size_t i = 0; i < sizeof events / sizeof *events; i++)
        RM_SubscribeToServerEvent(ctx, (KvEvent){events[i], 1}, on_server_event);
    if (kv_dialect.move_event) RM_SubscribeToServerEvent(ctx, (KvEvent){(uint64_t)kv_dialect.move_event, 1}, on_slot_move);
    RM_RegisterClusterMessageReceiver(ctx, MESSAGE_TYPE, on_message);
    kv_signal_on_close(0);
    RM_RegisterInfoFunc(ctx, on_info);
    RM_RegisterCommandFilter(ctx, kv_filter, 0);
    kv_tags_init(kv_host.ctx);
    kv_recent_init(&kv_blocked_on);
    kv_recent_init(&kv_watched);
    pthread_atfork(NULL, NULL, on_fork);
}

/* The server opens modules with local symbols. A Go plugin must bind to our
 * runtime, or opening it is fatal. */
static int export_symbols(void) {
    Dl_info self;
    return dladdr(&kv_host, &self) && dlopen(self.dli_fname, RTLD_NOW | RTLD_NOLOAD | RTLD_GLOBAL);
}

__attribute__((visibility("default"))) int RedisModule_OnLoad(KvCtx *ctx, KvString **argv, int argc) {
    (void)argv;
    if (kv_resolve_api(ctx) != KV_OK) return KV_ERR;
    if (RM_IsModuleNameBusy("kvolve")) {
        kv_api.Log(NULL, "warning", "kvolve: the module is already loaded");
        return KV_ERR;
    }
    RM_SetModuleAttribs(ctx, "kvolve", MODULE_VERSION, API_VERSION);
    if (argc > 0) {
        kv_api.Log(ctx, "warning", "the module takes no arguments: use settings such as 'kvolve.enable-plugins yes'");
        return KV_ERR;
    }
    if (!export_symbols()) {
        kv_api.Log(ctx, "warning", "cannot reopen the module's own file: %s", dlerror());
        return KV_ERR;
    }
    kv_host.ctx = RM_GetDetachedThreadSafeContext(ctx);
    kv_host.cluster = (RM_GetContextFlags(ctx) & KV_CTX_CLUSTER) != 0;
    kv_host.replica = !(RM_GetContextFlags(ctx) & KV_CTX_PRIMARY);
    note_writable_replica();
    return goLoad(kv_host.ctx, ctx);
}
