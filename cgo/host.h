/* Loading into the server, and the callbacks through which it reaches Go. */
#ifndef KV_HOST_H
#define KV_HOST_H

#include "api.h"

/* A write that does nothing by itself. */
#define KV_PROBE_COMMAND "kvolve.probe"
#define KV_APPLY_COMMAND "kvolve.apply"

/* The filter leaves alone a command that we call, and those that it calls, unless it is a script. */
typedef enum { KV_NOT_CALLING, KV_CALLING, KV_CALLING_SCRIPT } KvCalling;

typedef struct {
    KvCtx *ctx; /* Detached: for code that the server gives no context. */
    int cluster, replica, was_writable_replica;
    int loading;  /* Clients get -LOADING, and the keys are not all there. */
    int tracking_used; /* Some client may have had CLIENT TRACKING on. */
    KvCalling calling;
    int resuming; /* A blocked client's command is being run from the timer. */
    int in_child; /* Go's threads do not survive a fork. */
} KvHost;

typedef struct {
    int enable_plugins;
    int fast_paths; /* Tests turn them off, to hold C's shortcuts against Go. */
    long long sweep_percent, transform_timeout_ms, max_value_bytes, large_value_bytes;
} KvSettings;

typedef enum {
    KV_LOAD_STARTED, KV_REPLAY_STARTED, KV_LOAD_ENDED, KV_LOAD_FAILED, KV_SWAP_LOAD_STARTED, KV_SWAP_LOAD_COMPLETED, KV_SWAP_LOAD_ABORTED,
    KV_FLUSHED_ALL, KV_PROMOTED, KV_MODULES_CHANGED, KV_SLOT_MOVE_STARTED, KV_SETTINGS_CHANGED, KV_TIMER_FIRED, KV_NUDGED
} KvOccasion;

#pragma GCC visibility push(hidden)
extern KvHost kv_host;

extern KvSettings kv_settings;

int kv_register_settings(KvCtx *ctx);
void kv_register_callbacks(KvCtx *ctx);
int kv_create_command(KvCtx *ctx, KvCommand *parent, const char *name, const char *flags, int container);
void kv_start_timer(long long ms);
/* For any thread. */
void kv_nudge(void);
void kv_log(const char *level, KvBytes text);
/* Whether closing a key that is open for writing breaks WATCHes and invalidates caches. */
void kv_signal_on_close(int wanted);
void kv_send_message(const char *node, KvBytes payload);
#pragma GCC visibility pop

#endif
