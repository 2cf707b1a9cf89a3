/* What every part knows of the server that has loaded us. */
#pragma once

#include "api.h"

#define KV_APPLY_COMMAND "kvolve.apply"

/* The filter leaves alone what we call, and whatever other modules send meanwhile. A script's calls are the exception. */
typedef enum { KV_NOT_CALLING, KV_CALLING, KV_CALLING_SCRIPT } KvCalling;

typedef struct {
    KvCtx *ctx; /* Detached: for code that the server gives no context. */
    int cluster, replica, was_writable_replica;
    int loading;        /* Clients get -LOADING, and the keys are not all there. */
    int tracking_used;  /* Some client may have had CLIENT TRACKING on. */
    int lookups_unsafe; /* Some client has been in CLIENT NO-TOUCH mode, on a server that it matters to. */
    int saw_expiry;
    int home_db; /* The database to select after each keyspace event, or -1. */
    KvCalling calling;
    int in_timer;
    int resuming; /* A blocked client's command is being run for it. */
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

KV_SHARED KvHost kv_host;
KV_SHARED KvSettings kv_settings;

int kv_register_settings(KvCtx *ctx);
void kv_start_timer(long long ms);
/* For any thread. */
void kv_nudge(void);
void kv_log(const char *level, KvBytes text);
/* Whether closing a key that is open for writing breaks WATCHes and invalidates caches. */
void kv_signal_on_close(int wanted);
