#include "recent.h"

#include "prefixes.h"

enum { GENERATION_BYTES = 256 << 10, NAME_OVERHEAD = 48 };

KvRecent kv_blocked_on, kv_watched;

void kv_recent_init(KvRecent *recent) {
    *recent = (KvRecent){RM_CreateDict(NULL), RM_CreateDict(NULL), 0, 0, 0};
}

static void start_generation(KvRecent *recent) {
    RM_FreeDict(NULL, recent->older);
    recent->older = recent->newer;
    recent->newer = RM_CreateDict(NULL);
    recent->newer_bytes = 0;
    if (recent->newer_since > recent->complete_since) recent->complete_since = recent->newer_since;
    recent->newer_since = RM_Milliseconds();
}

void kv_recent_add(KvRecent *recent, KvBytes name) {
    if (name.len > GENERATION_BYTES) {
        recent->complete_since = RM_Milliseconds();
        return;
    }
    int missing;
    RM_DictGetC(recent->newer, name.ptr, name.len, &missing);
    if (!missing) return;
    if (recent->newer_bytes > GENERATION_BYTES) start_generation(recent);
    RM_DictSetC(recent->newer, name.ptr, name.len, NULL);
    recent->newer_bytes += name.len + NAME_OVERHEAD;
}

static void list_affected(KvList *list, KvDict *names) {
    KvDictIter *it = RM_DictIteratorStartC(names, "^", NULL, 0);
    for (KvBytes name; (name.ptr = RM_DictNextC(it, &name.len, NULL));)
        if (kv_match(name).latest) kv_list_add(list, name);
    RM_DictIteratorStop(it);
}

KvList kv_recent_names(const KvRecent *recent) {
    KvList list = {0};
    list_affected(&list, recent->older);
    list_affected(&list, recent->newer);
    return list;
}

int kv_recent_has(const KvRecent *recent, KvBytes name) {
    if (!recent->newer_bytes) return 0;
    int not_in_newer, not_in_older;
    RM_DictGetC(recent->newer, name.ptr, name.len, &not_in_newer);
    RM_DictGetC(recent->older, name.ptr, name.len, &not_in_older);
    return !not_in_newer || !not_in_older;
}
