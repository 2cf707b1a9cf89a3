#include "events.h"

#include "_cgo_export.h"
#include "census.h"
#include "dialect.h"
#include "host.h"
#include "recent.h"
#include "tags.h"
#include "windows.h"

int kv_blocked_on_keys;
static int followed, echoing;
static KvLateKeys late;

/* An open key knows its database, whatever the context says. */
static int database_of(KvCtx *ctx, KvString *name) {
    if (!kv_dialect.misnames_event_database || !(RM_GetContextFlags(NULL) & KV_CTX_MULTI)) return RM_GetSelectedDb(ctx);
    KvKey *key = RM_OpenKey(ctx, name, KV_WRITE | KV_NOTOUCH | KV_NOEFFECTS);
    int db = RM_GetDbIdFromModuleKey(key);
    RM_CloseKey(key);
    return db;
}

static int removes_key(int type, const char *event) {
    if (type != KV_NOTIFY_GENERIC) return type == KV_NOTIFY_EXPIRED || type == KV_NOTIFY_EVICTED;
    return !strcmp(event, "del") || !strcmp(event, "rename_from") || !strcmp(event, "move_from");
}

static void keep_tag(KvCtx *ctx, int type, const char *event, KvString *name) {
    int created = type == KV_NOTIFY_NEW;
    if (!created && !removes_key(type, event)) return;
    int db = database_of(ctx, name);
    if (type == KV_NOTIFY_EXPIRED) kv_host.saw_expiry = 1;
    if (created) kv_tag_current(db, kv_bytes(name));
    else kv_tag_forget(db, kv_bytes(name));
    kv_census_count(db, created);
}

static void note_if_late(KvString *name, int filled) {
    if (!kv_host.in_timer || !kv_dialect.serves_late_keys_unsafely) return;
    if (kv_blocked_on_keys) kv_list_add(&late.names, kv_bytes(name));
    late.filled |= filled;
    late.blocked_on |= filled && kv_recent_has(&kv_blocked_on, kv_bytes(name));
}

KvLateKeys kv_take_late_keys(void) {
    KvLateKeys taken = late;
    late = (KvLateKeys){0};
    return taken;
}

void kv_signal_ready(KvCtx *ctx, KvString *name) {
    RM_SignalKeyAsReady(ctx, name);
    note_if_late(name, 0);
}

static int on_event(KvCtx *ctx, int type, const char *event, KvString *name) {
    if (kv_tags.dirty_count) keep_tag(ctx, type, event, name);
    note_if_late(name, type == KV_NOTIFY_NEW || type == KV_NOTIFY_STREAM);
    if (echoing && type != KV_NOTIFY_NEW && !kv_host.in_child && kv_windows_lead_to(kv_bytes(name))) {
        if (type != KV_NOTIFY_STREAM) RM_SignalKeyAsReady(ctx, name);
        goKeyChanged(ctx, kv_bytes(name));
    }
    if (kv_host.home_db >= 0) RM_SelectDb(ctx, kv_host.home_db);
    return KV_OK;
}

static void follow(int types) {
    if (types & ~followed) RM_SubscribeToKeyspaceEvents(kv_host.ctx, types & ~followed, on_event);
    followed |= types;
}

void kv_events_follow_tags(void) {
    if (kv_tags.dirty_count) follow(KV_NOTIFY_NEW | KV_NOTIFY_GENERIC | KV_NOTIFY_EXPIRED | KV_NOTIFY_EVICTED);
    kv_census_take();
}

void kv_events_follow_changes(void) { follow(KV_NOTIFY_NEW | KV_NOTIFY_CHANGES); }

void kv_events_echo(void) {
    follow(KV_NOTIFY_CHANGES);
    echoing = 1;
}
