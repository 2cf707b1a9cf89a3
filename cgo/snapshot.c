#include "snapshot.h"

#include "_cgo_export.h"
#include "dialect.h"
#include "tags.h"

enum { FORMAT_VERSION = 2, AUX_BEFORE_KEYS = 1, TYPE_METHODS_VERSION = 5, CHUNK_ENTRIES = 4096 };

typedef void (*AuxSaveFn)(KvIO *, int);

typedef struct {
    uint64_t version;
    void *value_methods[6];
    int (*aux_load)(KvIO *, int, int);
    AuxSaveFn aux_save;
    int aux_save_triggers;
    void *more_value_methods[8];
    AuxSaveFn aux_save_if_any;
} TypeMethods;

static struct {
    const char *catalog;
    size_t catalog_len;
    uint64_t *counters;
    size_t counter_count;
    KvDict *notes; /* Of Note. */
    AuxSaveFn *registered_save;
} saved;

typedef struct { size_t len; char chunk[]; } Note;

static uint32_t crc_table[256];

static void build_crc_table(void) {
    for (uint32_t i = 0; i < 256; i++) {
        crc_table[i] = i;
        for (int bit = 0; bit < 8; bit++) crc_table[i] = crc_table[i] >> 1 ^ (crc_table[i] & 1 ? 0xedb88320 : 0);
    }
}

typedef struct { KvIO *io; uint32_t crc; } Writer;

static void write_chunk(Writer *writer, const void *chunk, size_t len) {
    for (const uint8_t *p = chunk, *end = p + len; p < end; p++)
        writer->crc = crc_table[(writer->crc ^ *p) & 0xff] ^ writer->crc >> 8;
    RM_SaveStringBuffer(writer->io, chunk, len);
}

static void write_shard(Writer *writer, const KvShard *shard, uint16_t index) {
    struct __attribute__((packed)) { char letter; uint16_t shard; KvEntry entries[CHUNK_ENTRIES]; } chunk;
    chunk.letter = 'T';
    chunk.shard = index;
    size_t filled = 0;
    for (uint32_t slot = 0; slot < shard->slots; slot++) {
        if (shard->entries[slot].value) chunk.entries[filled++] = shard->entries[slot];
        if (filled == CHUNK_ENTRIES || (filled && slot == shard->slots - 1)) {
            write_chunk(writer, &chunk, sizeof chunk - (CHUNK_ENTRIES - filled) * sizeof(KvEntry));
            filled = 0;
        }
    }
}

static void write_database(Writer *writer, int id) {
    const KvDatabase *db = &kv_tags.databases[id];
    struct __attribute__((packed)) { char letter; uint32_t id; uint16_t floor; } chunk = {'D', (uint32_t)id, db->floor};
    write_chunk(writer, &chunk, sizeof chunk);
    for (uint16_t i = 0; db->tags.shards && i < KV_SHARDS; i++) write_shard(writer, &db->tags.shards[i], i);
}

static void write_notes(Writer *writer) {
    if (!saved.notes) return;
    KvDictIter *it = RM_DictIteratorStartC(saved.notes, "^", NULL, 0);
    for (void *note; RM_DictNextC(it, NULL, &note);) write_chunk(writer, ((Note *)note)->chunk, ((Note *)note)->len);
    RM_DictIteratorStop(it);
}

static void save(KvIO *io, int when) {
    (void)when;
    if (!saved.catalog) return;
    Writer writer = {io, ~0u};
    write_chunk(&writer, kv_tags.seed, sizeof kv_tags.seed);
    write_chunk(&writer, saved.catalog, saved.catalog_len);
    write_chunk(&writer, saved.counters, saved.counter_count * sizeof *saved.counters);
    for (int i = 0; i < kv_tags.dirty_count; i++) write_database(&writer, kv_tags.dirty[i]);
    write_notes(&writer);
    struct __attribute__((packed)) { char letter; uint32_t crc; } end = {'E', ~writer.crc};
    write_chunk(&writer, &end, sizeof end);
}

static int load(KvIO *io, int version, int when) {
    (void)when;
    return goLoadSnapshot(io, version);
}

/* Redis 7.0 writes an aux field even when the callback saves nothing, and such
 * a file does not load without the module. It skips a type that has no
 * callback, so we find ours in the server's copy of the methods, and switch it
 * off while there is nothing to save. */
static AuxSaveFn *find_registered_save(void *type) {
    AuxSaveFn *words = type;
    for (size_t i = 0; i < RM_MallocUsableSize(type) / sizeof *words; i++)
        if (words[i] == save) return &words[i];
    return NULL;
}

int kv_snapshot_register(KvCtx *ctx) {
    build_crc_table();
    TypeMethods methods = {.version = TYPE_METHODS_VERSION, .aux_load = load, .aux_save_triggers = AUX_BEFORE_KEYS};
    if (kv_dialect.skips_empty_aux) methods.aux_save_if_any = save;
    else methods.aux_save = save;
    void *type = RM_CreateDataType(ctx, "kvolve-db", FORMAT_VERSION, &methods);
    if (!type) return KV_ERR;
    if (!kv_dialect.skips_empty_aux && !(saved.registered_save = find_registered_save(type))) return KV_ERR;
    kv_snapshot_set_catalog((KvBytes){NULL, 0});
    return KV_OK;
}

void kv_snapshot_set_catalog(KvBytes catalog) {
    saved.catalog = catalog.ptr;
    saved.catalog_len = catalog.len;
    if (saved.registered_save) *saved.registered_save = saved.catalog ? save : NULL;
}

void kv_snapshot_set_note(KvBytes subject, KvBytes chunk) {
    Note *note;
    if (!saved.notes) saved.notes = RM_CreateDict(NULL);
    if (RM_DictDelC(saved.notes, subject.ptr, subject.len, &note) == KV_OK) RM_Free(note);
    if (!chunk.len) return;
    note = RM_Alloc(sizeof *note + chunk.len);
    memcpy(note->chunk, chunk.ptr, note->len = chunk.len);
    RM_DictSetC(saved.notes, subject.ptr, subject.len, note);
}

uint64_t *kv_snapshot_counters(size_t count) {
    saved.counters = RM_Realloc(saved.counters, (count + 1) * sizeof *saved.counters);
    for (size_t i = saved.counter_count; i < count; i++) saved.counters[i] = 0;
    saved.counter_count = count;
    return saved.counters;
}

void kv_snapshot_count(int rule) {
    saved.counters[0]++;
    saved.counters[rule]++;
}
