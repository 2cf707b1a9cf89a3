/* The part of the server's module API that KVolve uses.
 *
 * Each function is resolved by name when the module loads. Go cannot call a
 * function pointer, so each gets an inline RM_ wrapper. */
#pragma once

#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* A global that is known to be ours takes one instruction less to reach. */
#define KV_SHARED extern __attribute__((visibility("hidden")))

typedef struct KvBlocked KvBlocked;
typedef struct KvCtx KvCtx;
typedef struct KvString KvString;
typedef struct KvKey KvKey;
typedef struct KvReply KvReply;
typedef struct KvCommand KvCommand;
typedef struct KvCursor KvCursor;
typedef struct KvDict KvDict;
typedef struct KvDictIter KvDictIter;
typedef struct KvFilterCtx KvFilterCtx;
typedef struct KvInfoCtx KvInfoCtx;
typedef struct KvIO KvIO;
typedef struct KvServerInfo KvServerInfo;
typedef struct KvUser KvUser;

enum { KV_OK, KV_ERR };
enum { KV_READ = 1, KV_WRITE = 2, KV_NOTOUCH = 1 << 16, KV_NOEFFECTS = 1 << 20 };
enum { KV_EMPTY, KV_STRING, KV_LIST, KV_HASH, KV_SET, KV_ZSET };
enum { KV_REPLY_ERROR = 1, KV_REPLY_NULL = 4, KV_REPLY_PROMISE = 12 };
enum {
    KV_CTX_SCRIPT = 1 << 0, KV_CTX_MULTI = 1 << 1, KV_CTX_PRIMARY = 1 << 2,
    KV_CTX_READONLY = 1 << 4, KV_CTX_CLUSTER = 1 << 5, KV_CTX_AOF = 1 << 6, KV_CTX_EVICT = 1 << 9,
    KV_CTX_REPLICATED = 1 << 12, KV_CTX_LOADING = 1 << 13, KV_CTX_CUT_OFF = 1 << 14,
    KV_CTX_DENY_BLOCKING = 1 << 21, KV_CTX_RESP3 = 1 << 22
};
enum { KV_NOTIFY_CHANGES = 0x27fc };
enum { KV_NOTIFY_GENERIC = 1 << 2, KV_NOTIFY_EXPIRED = 1 << 8, KV_NOTIFY_EVICTED = 1 << 9, KV_NOTIFY_STREAM = 1 << 10, KV_NOTIFY_NEW = 1 << 14 };
enum { KV_KEY_RO = 1 << 0, KV_KEY_ACCESS = 1 << 4, KV_KEY_UPDATE = 1 << 5, KV_KEY_ROUTE_ONLY = 1 << 8 };

typedef struct { uint64_t id, dataver; } KvEvent;
typedef struct { uint64_t version, flags, id; char addr[46]; uint16_t port, db; } KvClientInfo;

typedef struct KvArgDoc {
    const char *name;
    int type, key_spec;
    const char *token, *summary, *since;
    int flags;
    const char *deprecated_since;
    struct KvArgDoc *children;
    const char *display_text;
} KvArgDoc;

enum { KV_BEGIN_AT_INDEX = 2, KV_FIND_BY_RANGE = 2 };

typedef struct {
    const char *notes;
    uint64_t flags;
    int begin_type;
    struct { int index; uint64_t other_types; } begin;
    int find_type;
    struct { int last, step, limit; } range;
} KvKeySpec;

typedef struct {
    int version;
    size_t history_size, key_spec_size, arg_size;
} KvCommandDocVersion;

typedef struct {
    const KvCommandDocVersion *version;
    const char *summary, *complexity, *since;
    void *history;
    const char *tips;
    int arity;
    KvKeySpec *key_specs;
    KvArgDoc *args;
} KvCommandDoc;

typedef int (*KvCommandFn)(KvCtx *, KvString **, int);
typedef void (*KvEventFn)(KvCtx *, KvEvent, uint64_t, void *);
typedef int (*KvNotifyFn)(KvCtx *, int, const char *, KvString *);
typedef void (*KvScanFn)(KvCtx *, KvString *, KvKey *, void *);
typedef void (*KvScanKeyFn)(KvKey *, KvString *, KvString *, void *);
typedef void (*KvMessageFn)(KvCtx *, const char *, uint8_t, const unsigned char *, uint32_t);
typedef int (*KvApplyFn)(KvCtx *, void *, KvString **);

#define KV_REQUIRED_API(F, P) \
    F(void *, Alloc, (size_t n), (n)) \
    F(void *, Calloc, (size_t n, size_t size), (n, size)) \
    F(void *, Realloc, (void *p, size_t n), (p, n)) \
    P(Free, (void *p), (p)) \
    F(size_t, MallocUsableSize, (void *p), (p)) \
    P(SetModuleAttribs, (KvCtx *c, const char *name, int v, int api), (c, name, v, api)) \
    F(int, IsModuleNameBusy, (const char *name), (name)) \
    P(SetModuleOptions, (KvCtx *c, int options), (c, options)) \
    F(int, CreateCommand, (KvCtx *c, const char *name, KvCommandFn fn, const char *flags, int first, int last, int step), (c, name, fn, flags, first, last, step)) \
    F(KvCommand *, GetCommand, (KvCtx *c, const char *name), (c, name)) \
    F(int, CreateSubcommand, (KvCommand *parent, const char *name, KvCommandFn fn, const char *flags, int first, int last, int step), (parent, name, fn, flags, first, last, step)) \
    F(int, SetCommandInfo, (KvCommand *cmd, const KvCommandDoc *doc), (cmd, doc)) \
    F(const char *, GetCurrentCommandName, (KvCtx *c), (c)) \
    F(int *, GetCommandKeys, (KvCtx *c, KvString **argv, int argc, int *n), (c, argv, argc, n)) \
    F(KvString *, CreateString, (KvCtx *c, const char *p, size_t n), (c, p, n)) \
    P(RetainString, (KvCtx *c, KvString *s), (c, s)) \
    P(FreeString, (KvCtx *c, KvString *s), (c, s)) \
    F(const char *, StringPtrLen, (const KvString *s, size_t *n), (s, n)) \
    F(int, ReplyWithLongLong, (KvCtx *c, long long n), (c, n)) \
    F(int, ReplyWithError, (KvCtx *c, const char *text), (c, text)) \
    F(int, ReplyWithSimpleString, (KvCtx *c, const char *text), (c, text)) \
    F(int, ReplyWithStringBuffer, (KvCtx *c, const char *p, size_t n), (c, p, n)) \
    F(int, ReplyWithArray, (KvCtx *c, long n), (c, n)) \
    F(int, ReplyWithMap, (KvCtx *c, long n), (c, n)) \
    F(int, ReplyWithNull, (KvCtx *c), (c)) \
    F(int, ReplyWithCallReply, (KvCtx *c, KvReply *r), (c, r)) \
    P(FreeCallReply, (KvReply *r), (r)) \
    F(int, CallReplyType, (KvReply *r), (r)) \
    F(const char *, CallReplyProto, (KvReply *r, size_t *n), (r, n)) \
    F(int, ReplyWithSet, (KvCtx *c, long n), (c, n)) \
    F(int, ReplyWithDouble, (KvCtx *c, double d), (c, d)) \
    F(int, ReplyWithNullArray, (KvCtx *c), (c)) \
    F(int, ReplicateVerbatim, (KvCtx *c), (c)) \
    F(int, GetSelectedDb, (KvCtx *c), (c)) \
    F(int, SelectDb, (KvCtx *c, int db), (c, db)) \
    F(unsigned long long, DbSize, (KvCtx *c), (c)) \
    F(KvKey *, OpenKey, (KvCtx *c, KvString *name, int mode), (c, name, mode)) \
    P(CloseKey, (KvKey *k), (k)) \
    F(int, GetDbIdFromModuleKey, (KvKey *k), (k)) \
    F(int, KeyType, (KvKey *k), (k)) \
    F(size_t, ValueLength, (KvKey *k), (k)) \
    F(int, UnlinkKey, (KvKey *k), (k)) \
    F(int, StringSet, (KvKey *k, KvString *s), (k, s)) \
    F(char *, StringDMA, (KvKey *k, size_t *n, int mode), (k, n, mode)) \
    F(int, StringTruncate, (KvKey *k, size_t n), (k, n)) \
    F(int, ListSet, (KvKey *k, long i, KvString *s), (k, i, s)) \
    F(KvString *, ListPop, (KvKey *k, int where), (k, where)) \
    F(KvString *, ListGet, (KvKey *k, long i), (k, i)) \
    F(int, ListPush, (KvKey *k, int where, KvString *s), (k, where, s)) \
    F(int, ZsetAdd, (KvKey *k, double score, KvString *s, int *flags), (k, score, s, flags)) \
    F(long long, GetAbsExpire, (KvKey *k), (k)) \
    F(int, SetAbsExpire, (KvKey *k, long long at), (k, at)) \
    F(int, GetLRU, (KvKey *k, long long *idle), (k, idle)) \
    F(int, SetLRU, (KvKey *k, long long idle), (k, idle)) \
    F(int, GetLFU, (KvKey *k, long long *uses), (k, uses)) \
    F(int, SetLFU, (KvKey *k, long long uses), (k, uses)) \
    F(void, SignalKeyAsReady, (KvCtx *c, KvString *name), (c, name)) \
    F(int, SignalModifiedKey, (KvCtx *c, KvString *name), (c, name)) \
    F(int, NotifyKeyspaceEvent, (KvCtx *c, int type, const char *event, KvString *name), (c, type, event, name)) \
    P(RegisterClusterMessageReceiver, (KvCtx *c, uint8_t type, KvMessageFn fn), (c, type, fn)) \
    F(int, SendClusterMessage, (KvCtx *c, const char *node, uint8_t type, const char *p, uint32_t n), (c, node, type, p, n)) \
    F(KvCursor *, ScanCursorCreate, (void), ()) \
    P(ScanCursorDestroy, (KvCursor *cursor), (cursor)) \
    F(int, Scan, (KvCtx *c, KvCursor *cursor, KvScanFn fn, void *data), (c, cursor, fn, data)) \
    F(int, ScanKey, (KvKey *k, KvCursor *cursor, KvScanKeyFn fn, void *data), (k, cursor, fn, data)) \
    F(KvDict *, CreateDict, (KvCtx *c), (c)) \
    P(FreeDict, (KvCtx *c, KvDict *d), (c, d)) \
    F(void *, DictGetC, (KvDict *d, const void *p, size_t n, int *missing), (d, p, n, missing)) \
    F(int, DictSetC, (KvDict *d, const void *p, size_t n, void *value), (d, p, n, value)) \
    F(int, DictDelC, (KvDict *d, const void *p, size_t n, void *value), (d, p, n, value)) \
    F(KvDictIter *, DictIteratorStartC, (KvDict *d, const char *op, void *p, size_t n), (d, op, p, n)) \
    F(void *, DictNextC, (KvDictIter *it, size_t *n, void **value), (it, n, value)) \
    P(DictIteratorStop, (KvDictIter *it), (it)) \
    F(KvServerInfo *, GetServerInfo, (KvCtx *c, const char *section), (c, section)) \
    F(const char *, ServerInfoGetFieldC, (KvServerInfo *info, const char *field), (info, field)) \
    P(FreeServerInfo, (KvCtx *c, KvServerInfo *info), (c, info)) \
    F(int, GetContextFlags, (KvCtx *c), (c)) \
    F(int, AvoidReplicaTraffic, (void), ()) \
    F(float, GetUsedMemoryRatio, (void), ()) \
    F(long long, Milliseconds, (void), ()) \
    P(GetRandomBytes, (unsigned char *p, size_t n), (p, n)) \
    F(KvCtx *, GetDetachedThreadSafeContext, (KvCtx *c), (c)) \
    F(KvBlocked *, BlockClient, (KvCtx *c, void *on_reply, void *on_timeout, void *on_free, long long ms), (c, on_reply, on_timeout, on_free, ms)) \
    F(KvBlocked *, BlockClientOnKeys, (KvCtx *c, KvCommandFn on_ready, KvCommandFn on_timeout, void (*on_free)(KvCtx *, void *), long long ms, KvString **keys, int n, void *data), (c, on_ready, on_timeout, on_free, ms, keys, n, data)) \
    F(void *, GetBlockedClientPrivateData, (KvCtx *c), (c)) \
    F(int, UnblockClient, (KvBlocked *b, void *data), (b, data)) \
    P(SetDisconnectCallback, (KvBlocked *b, void (*fn)(KvCtx *, KvBlocked *)), (b, fn)) \
    P(SetContextUser, (KvCtx *c, const KvUser *u), (c, u)) \
    F(unsigned long long, GetClientId, (KvCtx *c), (c)) \
    F(int, GetClientInfoById, (void *info, uint64_t id), (info, id)) \
    F(KvString *, GetClientUserNameById, (KvCtx *c, uint64_t id), (c, id)) \
    F(KvString *, GetClientNameById, (KvCtx *c, uint64_t id), (c, id)) \
    F(int, AuthenticateClientWithACLUser, (KvCtx *c, const char *name, size_t n, void *on_change, void *data, uint64_t *id), (c, name, n, on_change, data, id)) \
    F(int, DeauthenticateAndCloseClient, (KvCtx *c, uint64_t id), (c, id)) \
    F(KvString *, GetCurrentUserName, (KvCtx *c), (c)) \
    F(KvUser *, GetModuleUserFromUserName, (KvString *name), (name)) \
    F(KvString *, GetModuleUserACLString, (KvUser *u), (u)) \
    F(int, FreeModuleUser, (KvUser *u), (u)) \
    F(int, ACLCheckCommandPermissions, (KvUser *u, KvString **argv, int argc), (u, argv, argc)) \
    F(int, ACLCheckKeyPermissions, (KvUser *u, KvString *key, int flags), (u, key, flags)) \
    F(void *, RegisterCommandFilter, (KvCtx *c, void (*fn)(KvFilterCtx *), int flags), (c, fn, flags)) \
    F(int, CommandFilterArgsCount, (KvFilterCtx *f), (f)) \
    F(KvString *, CommandFilterArgGet, (KvFilterCtx *f, int pos), (f, pos)) \
    F(int, CommandFilterArgInsert, (KvFilterCtx *f, int pos, KvString *s), (f, pos, s)) \
    F(int, CommandFilterArgReplace, (KvFilterCtx *f, int pos, KvString *s), (f, pos, s)) \
    F(int, SubscribeToKeyspaceEvents, (KvCtx *c, int types, KvNotifyFn fn), (c, types, fn)) \
    F(int, SubscribeToServerEvent, (KvCtx *c, KvEvent event, KvEventFn fn), (c, event, fn)) \
    F(uint64_t, CreateTimer, (KvCtx *c, long long ms, void (*fn)(KvCtx *, void *), void *data), (c, ms, fn, data)) \
    F(int, EventLoopAddOneShot, (void (*fn)(void *), void *data), (fn, data)) \
    F(void *, CreateDataType, (KvCtx *c, const char *name, int version, void *methods), (c, name, version, methods)) \
    P(SaveStringBuffer, (KvIO *io, const char *p, size_t n), (io, p, n)) \
    F(char *, LoadStringBuffer, (KvIO *io, size_t *n), (io, n)) \
    F(int, RegisterInfoFunc, (KvCtx *c, void (*fn)(KvInfoCtx *, int)), (c, fn)) \
    F(int, InfoAddSection, (KvInfoCtx *c, const char *name), (c, name)) \
    F(int, InfoAddFieldCString, (KvInfoCtx *c, const char *name, const char *text), (c, name, text)) \
    F(int, RegisterBoolConfig, (KvCtx *c, const char *name, int initial, unsigned flags, int (*get)(const char *, void *), int (*set)(const char *, int, void *, KvString **), KvApplyFn apply, void *data), (c, name, initial, flags, get, set, apply, data)) \
    F(int, RegisterNumericConfig, (KvCtx *c, const char *name, long long initial, unsigned flags, long long min, long long max, long long (*get)(const char *, void *), int (*set)(const char *, long long, void *, KvString **), KvApplyFn apply, void *data), (c, name, initial, flags, min, max, get, set, apply, data)) \
    F(int, LoadConfigs, (KvCtx *c), (c))

/* Test kv_api.Name before calling one of these. */
#define KV_OPTIONAL_API(F, P) \
    P(CallReplyPromiseSetUnblockHandler, (KvReply *r, void (*fn)(KvCtx *, KvReply *, void *), void *data), (r, fn, data)) \
    F(int, SetCommandACLCategories, (KvCommand *cmd, const char *categories), (cmd, categories)) \
    F(unsigned long long, CommandFilterGetClientId, (KvFilterCtx *f), (f)) \
    F(int, ACLCheckPermissions, (KvUser *u, KvString **argv, int argc, int db, int *reason), (u, argv, argc, db, reason)) \
    F(int, ClusterCanAccessKeysInSlot, (int slot), (slot)) \
    F(long long, HashFieldMinExpire, (KvKey *k), (k))

#define KV_FUNCTION_FIELD(result, name, params, args) result(*name) params;
#define KV_PROCEDURE_FIELD(name, params, args) void(*name) params;
struct kv_api {
    KV_REQUIRED_API(KV_FUNCTION_FIELD, KV_PROCEDURE_FIELD)
    KV_OPTIONAL_API(KV_FUNCTION_FIELD, KV_PROCEDURE_FIELD)
    void (*Log)(KvCtx *, const char *level, const char *format, ...);
    KvReply *(*Call)(KvCtx *, const char *command, const char *format, ...);
    int (*Replicate)(KvCtx *, const char *command, const char *format, ...);
    int (*HashSet)(KvKey *, int flags, ...);
};

KV_SHARED struct kv_api kv_api;

/* Logs why and returns KV_ERR if the server lacks a required function. */
int kv_resolve_api(KvCtx *ctx);

#define KV_FUNCTION(result, name, params, args) \
    static inline result RM_##name params { return kv_api.name args; }
#define KV_PROCEDURE(name, params, args) \
    static inline void RM_##name params { kv_api.name args; }
KV_REQUIRED_API(KV_FUNCTION, KV_PROCEDURE)
KV_OPTIONAL_API(KV_FUNCTION, KV_PROCEDURE)

/* Borrowed bytes. */
typedef struct { const char *ptr; size_t len; } KvBytes;

static inline KvBytes kv_bytes(const KvString *s) {
    KvBytes bytes;
    bytes.ptr = RM_StringPtrLen(s, &bytes.len);
    return bytes;
}

static inline KvString *kv_string(KvBytes bytes) {
    return RM_CreateString(NULL, bytes.len ? bytes.ptr : "", bytes.len);
}

static inline int kv_begins(KvBytes name, KvBytes prefix) { return name.len >= prefix.len && !memcmp(name.ptr, prefix.ptr, prefix.len); }

static inline KvBytes kv_copy_bytes(KvBytes text) {
    char *copy = RM_Alloc(text.len + 1);
    return (KvBytes){text.len ? memcpy(copy, text.ptr, text.len) : copy, text.len};
}

static inline void kv_free_bytes(KvBytes copy) { RM_Free((char *)copy.ptr); }
