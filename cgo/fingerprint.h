/* Key names are identified by 90 bits of a keyed SipHash-1-3. The key is
 * random, so clients cannot construct names that collide. Fingerprints are
 * stored in RDB files: this function must never change. */
#pragma once

#include "api.h"

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "stored formats are little-endian");

enum { KV_SHARDS = 1024 };

typedef struct { uint64_t high; uint16_t low, shard; } KvFingerprint;

static inline uint64_t kv_rotate(uint64_t x, int by) { return x << by | x >> (64 - by); }

static inline void kv_sip_round(uint64_t v[4]) {
    v[0] += v[1]; v[1] = kv_rotate(v[1], 13) ^ v[0]; v[0] = kv_rotate(v[0], 32);
    v[2] += v[3]; v[3] = kv_rotate(v[3], 16) ^ v[2];
    v[0] += v[3]; v[3] = kv_rotate(v[3], 21) ^ v[0];
    v[2] += v[1]; v[1] = kv_rotate(v[1], 17) ^ v[2]; v[2] = kv_rotate(v[2], 32);
}

static inline void kv_sip_absorb(uint64_t v[4], uint64_t word) {
    v[3] ^= word;
    kv_sip_round(v);
    v[0] ^= word;
}

static inline uint64_t kv_sip_squeeze(uint64_t v[4]) {
    kv_sip_round(v);
    kv_sip_round(v);
    kv_sip_round(v);
    return v[0] ^ v[1] ^ v[2] ^ v[3];
}

static inline KvFingerprint kv_fingerprint(const uint64_t seed[2], KvBytes name) {
    uint64_t v[4] = {seed[0] ^ 0x736f6d6570736575, seed[1] ^ 0x646f72616e646f6d ^ 0xee,
                     seed[0] ^ 0x6c7967656e657261, seed[1] ^ 0x7465646279746573};
    uint64_t word;
    size_t at = 0;
    for (; at + 8 <= name.len; at += 8) {
        memcpy(&word, name.ptr + at, 8);
        kv_sip_absorb(v, word);
    }
    word = (uint64_t)name.len << 56;
    for (int shift = 0; at < name.len; at++, shift += 8)
        word |= (uint64_t)(unsigned char)name.ptr[at] << shift;
    kv_sip_absorb(v, word);

    v[2] ^= 0xee;
    uint64_t first = kv_sip_squeeze(v);
    v[1] ^= 0xdd;
    uint64_t second = kv_sip_squeeze(v);
    return (KvFingerprint){first, (uint16_t)second, (uint16_t)((second >> 16) % KV_SHARDS)};
}
