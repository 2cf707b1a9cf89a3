#include "scan.h"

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
