#include "windows.h"

#include <string.h>

#include "_cgo_export.h"
#include "dialect.h"
#include "host.h"
#include "tags.h"

KvWindows kv_windows;

static KvBytes copy_of(KvBytes text) {
    char *copy = RM_Alloc(text.len + 1);
    return (KvBytes){text.len ? memcpy(copy, text.ptr, text.len) : copy, text.len};
}

static int begins(KvBytes name, KvBytes prefix) { return name.len >= prefix.len && !memcmp(name.ptr, prefix.ptr, prefix.len); }

void kv_windows_clear(void) {
    for (int i = 0; i < kv_windows.count; i++) {
        RM_Free((char *)kv_windows.all[i].old.ptr);
        RM_Free((char *)kv_windows.all[i].new.ptr);
    }
    RM_Free(kv_windows.all);
    RM_Free(kv_windows.senders);
    kv_windows = (KvWindows){.echoing = kv_windows.echoing};
}

void kv_windows_add(KvBytes old, KvBytes new, int awaited) {
    int at = kv_windows.count++;
    if (!at) kv_windows.senders = RM_Calloc(KV_KNOWN_SENDERS, sizeof(KvSender));
    kv_windows.all = RM_Realloc(kv_windows.all, (size_t)kv_windows.count * sizeof(KvWindow));
    kv_windows.all[at] = (KvWindow){copy_of(old), copy_of(new), at < 63 && !awaited ? 1ull << at : 0, 0};
    kv_windows.awaited += awaited;
}

static KvSender *entry_of(uint64_t sender) { return &kv_windows.senders[sender % KV_KNOWN_SENDERS]; }

void kv_windows_know(uint64_t sender, uint64_t sees_new) {
    if (!kv_windows.count) return;
    KvSender *entry = entry_of(sender);
    *entry = (KvSender){sender, sees_new, entry->id == sender && entry->changing};
}

void kv_windows_forget(uint64_t sender, int may_be_queued) {
    if (kv_windows.count) *entry_of(sender) = (KvSender){sender, 0, may_be_queued};
}

void kv_windows_executing(uint64_t sender) {
    if (kv_windows.count && entry_of(sender)->changing) kv_windows_forget(sender, 0);
}

uint64_t kv_windows_seen_new_by(uint64_t sender) {
    if (kv_windows.in_script) return kv_windows.script_sees_new;
    return entry_of(sender)->id == sender ? entry_of(sender)->sees_new : 0;
}

int kv_windows_concern(KvBytes name, uint64_t sees_new, int blocks) {
    for (int i = 0; i < kv_windows.count; i++) {
        KvWindow *window = &kv_windows.all[i];
        if (!(window->bit & sees_new) && begins(name, window->old)) return 1;
        if (!begins(name, window->new)) continue;
        window->new_used_at = RM_Milliseconds();
        if (i >= kv_windows.count - kv_windows.awaited || (blocks && kv_dialect.serves_modules_last)) return 1;
    }
    return 0;
}

static int on_change(KvCtx *ctx, int type, const char *event, KvString *key) {
    (void)type, (void)event;
    for (int i = 0; i < kv_windows.count; i++) {
        if (!begins(kv_bytes(key), kv_windows.all[i].new) || kv_host.in_child) continue;
        goKeyChanged(ctx, kv_bytes(key));
        break;
    }
    if (kv_tags.home_db >= 0) RM_SelectDb(ctx, kv_tags.home_db);
    return KV_OK;
}

/* A subscription slows every write and cannot be undone. */
void kv_windows_echo(void) {
    if (!kv_windows.echoing) RM_SubscribeToKeyspaceEvents(kv_host.ctx, KV_NOTIFY_CHANGES, on_change);
    kv_windows.echoing = kv_tags.subscribed = 1;
}
