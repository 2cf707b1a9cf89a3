#include "scan.h"

#include <stdio.h>

#include "calls.h"
#include "dialect.h"
#include "host.h"
#include "prefixes.h"
#include "tags.h"

/* Fetching a tag from memory takes about as long as the server takes to find
 * the next key. So each key is held back until the next one comes. */
typedef struct {
    KvScanPage page;
    const KvDatabase *db;
    int only_stale;
    KvString *held;
    KvFingerprint fingerprint;
    KvMatch match;
} Scanner;

static void judge_held(Scanner *scanner) {
    if (!scanner->held) return;
    uint16_t tag = kv_tag_at(scanner->db, scanner->fingerprint);
    /* A renamed key can come up again under its new name. */
    if (tag < kv_tags.epoch) scanner->page.visited++;
    if (tag < scanner->match.changed_at) kv_list_add(&scanner->page.names, kv_bytes(scanner->held));
    else if (tag < scanner->match.latest) kv_list_add(&scanner->page.bystanders, kv_bytes(scanner->held));
    RM_FreeString(NULL, scanner->held);
}

static void visit(KvCtx *ctx, KvString *string, KvKey *key, void *data) {
    (void)ctx, (void)key;
    Scanner *scanner = data;
    KvBytes name = kv_bytes(string);
    KvMatch match = kv_match(name);
    if (!scanner->only_stale) kv_list_add(&scanner->page.names, name);
    if (!scanner->only_stale || !match.latest) {
        scanner->page.visited++;
        return;
    }
    judge_held(scanner);
    RM_RetainString(NULL, string);
    scanner->held = string;
    scanner->match = match;
    scanner->fingerprint = kv_fingerprint(kv_tags.seed, name);
    kv_table_prefetch(&scanner->db->tags, scanner->fingerprint);
}

KvScanPage kv_scan(KvCtx *ctx, int db, KvCursor *cursor, int buckets, int only_stale) {
    Scanner scanner = {.db = &kv_tags.databases[db], .only_stale = only_stale};
    RM_SelectDb(ctx, db);
    while (buckets-- > 0 && !scanner.page.done) scanner.page.done = !RM_Scan(ctx, cursor, visit, &scanner);
    judge_held(&scanner);
    return scanner.page;
}

int kv_is_empty(int db) {
    RM_SelectDb(kv_host.ctx, db);
    if (RM_DbSize(kv_host.ctx) > 0) return 0;
    if (!kv_dialect.hides_foreign_slots) return 1;
    /* A replica may hear of a slot later than it gets the slot's keys. INFO counts them all. */
    char field[16];
    snprintf(field, sizeof field, "db%d", db);
    KvServerInfo *info = RM_GetServerInfo(kv_host.ctx, "keyspace");
    int empty = !RM_ServerInfoGetFieldC(info, field);
    RM_FreeServerInfo(kv_host.ctx, info);
    return empty;
}

int kv_scan_misses_keys(KvCtx *ctx) {
    enum { SLOTS = 16384 };
    static const char subcommand[] = "countkeysinslot";
    if (!kv_dialect.hides_foreign_slots || !kv_api.ClusterCanAccessKeysInSlot) return 0;
    long long unseen = (long long)RM_DbSize(ctx);
    for (int slot = 0; slot < SLOTS && unseen > 0; slot++) {
        if (!RM_ClusterCanAccessKeysInSlot(slot)) continue;
        char number[8];
        KvString *args[] = {kv_string((KvBytes){subcommand, sizeof subcommand - 1}),
                            kv_string((KvBytes){number, (size_t)snprintf(number, sizeof number, "%d", slot)})};
        KvReply *count = kv_call_vector(ctx, "cluster", "Ev", args, 2).reply;
        RM_FreeString(NULL, args[0]);
        RM_FreeString(NULL, args[1]);
        if (RM_CallReplyType(count) == KV_REPLY_INTEGER) unseen -= RM_CallReplyInteger(count);
        RM_FreeCallReply(count);
    }
    return unseen > 0;
}
