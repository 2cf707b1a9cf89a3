#include "census.h"

#include "host.h"
#include "tags.h"

/* Counting can be slow, and matters only beside other modules. */
static int wanted;

void kv_census_want(int beside_others) {
    wanted = beside_others;
    kv_census_take();
}

int kv_census_is_wanted(void) { return wanted; }

static long long size_of(int db) {
    RM_SelectDb(kv_host.ctx, db);
    return (long long)RM_DbSize(kv_host.ctx);
}

void kv_census_take(void) {
    for (int i = 0; wanted && i < kv_tags.dirty_count; i++) kv_tags.databases[kv_tags.dirty[i]].known_keys = size_of(kv_tags.dirty[i]);
}

void kv_census_count(int db, int created) {
    if (!wanted) return;
    long long *known = &kv_tags.databases[db].known_keys, size = size_of(db);
    *known = *known + created < size ? *known + created : size;
}

void kv_census_expect_removal(int db) { kv_tags.databases[db].known_keys = size_of(db) - 1; }

int kv_census_is_behind(void) {
    for (int i = 0; wanted && i < kv_tags.dirty_count; i++)
        if (size_of(kv_tags.dirty[i]) > kv_tags.databases[kv_tags.dirty[i]].known_keys) return 1;
    return 0;
}
