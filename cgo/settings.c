#include "_cgo_export.h"
#include "host.h"

enum { IMMUTABLE = 1 << 0, HIDDEN = 1 << 4, MEMORY = 1 << 7 };

/* A migrated value is replicated in one argument, which must fit the default
 * proto-max-bulk-len together with its framing. */
static const long long LARGEST_VALUE = 480LL << 20;

KvSettings kv_settings;

static int get_bool(const char *name, void *field) {
    (void)name;
    return *(int *)field;
}

static int set_bool(const char *name, int value, void *field, KvString **error) {
    (void)name, (void)error;
    *(int *)field = value;
    return KV_OK;
}

static long long get_number(const char *name, void *field) {
    (void)name;
    return *(long long *)field;
}

static int set_number(const char *name, long long value, void *field, KvString **error) {
    (void)name, (void)error;
    *(long long *)field = value;
    return KV_OK;
}

static int apply(KvCtx *ctx, void *field, KvString **error) {
    (void)ctx, (void)field, (void)error;
    goOccasion(KV_SETTINGS_CHANGED);
    return KV_OK;
}

static int add_number(KvCtx *ctx, const char *name, long long *field, long long initial, long long min, long long max, unsigned flags) {
    return RM_RegisterNumericConfig(ctx, name, initial, flags, min, max, get_number, set_number, apply, field);
}

int kv_register_settings(KvCtx *ctx) {
    return RM_RegisterBoolConfig(ctx, "enable-plugins", 0, IMMUTABLE, get_bool, set_bool, NULL, &kv_settings.enable_plugins) ||
           RM_RegisterBoolConfig(ctx, "fast-paths", 1, IMMUTABLE | HIDDEN, get_bool, set_bool, NULL, &kv_settings.fast_paths) ||
           add_number(ctx, "sweep-percent", &kv_settings.sweep_percent, 10, 0, 100, 0) ||
           add_number(ctx, "transform-timeout-ms", &kv_settings.transform_timeout_ms, 5000, 1, 3600 * 1000, 0) ||
           add_number(ctx, "max-value-bytes", &kv_settings.max_value_bytes, 256LL << 20, 1, LARGEST_VALUE, MEMORY) ||
           add_number(ctx, "large-value-bytes", &kv_settings.large_value_bytes, 64 << 10, 1, LARGEST_VALUE, MEMORY) ||
           RM_LoadConfigs(ctx);
}
