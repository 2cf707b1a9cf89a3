package tests

// A template is commands with semicolons between them. The driver fills in:
//
//	$s $n $h $l $S $z $x $H $g $V   a key that began as a string, number, hash, list, set,
//	                                sorted set, stream, HyperLogLog, geo set or vector set
//	$k   any of those      $same   the key that was chosen last      $p   a prefix
//	$v   a value           $i      a small number                    $d   a database
//	$at  a time in ms      $id     a new stream ID                   $dump, $sha
//	$m   a key that began missing
//
// A command that sets a relative expiry is followed by one that fixes it.
var templates = []string{
	"get $s", "get $k", "set $s $v", "set $k $v", "set $s $v nx", "set $s $v xx", "set $s $v get", "set $s $v keepttl", "set $s $v pxat $at",
	"set $s $v ex 0", "set $s $v pxat 1; exists $same", "setnx $s $v", "setex $s 900 $v; pexpireat $same $at", "psetex $s 900000 $v; pexpireat $same $at",
	"getset $s $v", "getdel $s", "getex $s pxat $at", "getex $s persist", "append $s $v", "strlen $s", "getrange $s 0 $i", "substr $s 0 $i",
	"setrange $s $i $v", "mget $s $n $k", "mset $s $v $k $v $n 5", "msetnx $s $v $n $v", "lcs $s $s",
	"msetex 2 $s $v $k $v pxat $at", "msetex 2 $s $v $n $i nx", "msetex 1 $s $v xx keepttl", "msetex 3 $s $v", "digest $s",
	"delex $k", "delex $s ifeq $v", "delex $s ifne a1", "delifeq $s $v", "set $s $v ifeq a1",
	"incr $n", "decr $n", "incrby $n $i", "decrby $n $i", "incrbyfloat $n 1",
	"setbit $s $i 1", "getbit $s 9", "bitcount $s", "bitpos $s 1", "bitop or $s $s $n", "bitfield $s incrby u8 0 1", "bitfield_ro $s get u8 8",

	"del $k", "del $k $k $same", "unlink $k $l", "exists $k $k", "type $k", "touch $k $k", "rename $k $k", "renamenx $k $k",
	"renamenx $k $m", "copy $k $m", "copy $k $m db $d", "copy $k $same db $d replace",
	"copy $k $k", "copy $k $k replace", "copy $k $k db $d", "move $k $d", "dump $k", "restore $k 0 $dump", "restore $k $at $dump replace absttl",
	"restore-asking $k 0 $dump replace", "expire $k 900; pexpireat $same $at", "pexpire $k 900000; pexpireat $same $at", "expire $k 0",
	"expireat $k 4102444800", "pexpireat $k $at nx", "persist $k", "ttl $k", "pttl $k", "expiretime $k", "pexpiretime $k",
	"object encoding $k", "object refcount $k", "object idletime $k", "object freq $k", "memory usage $k",
	"keys *", "keys $p*", "keys *1?", "randomkey", "scan 0 count 100000", "scan 0 count 3", "scan 0 match $p* count 5", "scan 0 type list count 9",
	"scan 0 count 0", "scan 0 count", "scan x", "scan 0 type nonsense",
	"sort $l alpha", "sort $S alpha store $l", "sort $l by $p*n", "sort $l by nosort get # get $p*s get $p*h->f store $k",
	"sort_ro $l alpha get $p*s get $p*h->f", "sort_ro $l by $p*n limit 0 2", "sort_ro $z alpha desc",

	"hset $h $v $v", "hsetnx $h f $v", "hmset $h g $v", "hget $h f", "hmget $h f n", "hgetall $h", "hkeys $h", "hvals $h", "hlen $h", "hstrlen $h f",
	"hexists $h f", "hdel $h g $v", "hincrby $h n $i", "hincrbyfloat $h n 1", "hrandfield $h 1000", "hscan $h 0 count 1000",
	// The field n gets no expiry, which a replica of Redis 8.0 would lose at HINCRBYFLOAT. But g has one, and may be a number.
	"hincrby $h g $i", "hpexpireat $h $at fields 1 f", "hexpireat $h 4102444800 fields 1 f", "hpersist $h fields 1 f", "httl $h fields 1 f", "hpttl $h fields 1 f",
	"hexpire $h 900 fields 1 f; hpexpireat $same $at fields 1 f", "hpexpire $h 900000 fields 1 f; hpexpireat $same $at fields 1 f",
	"hexpiretime $h fields 2 f n", "hpexpiretime $h fields 2 f n", "hgetdel $h fields 1 g", "hgetex $h pxat $at fields 1 f", "hsetex $h pxat $at fields 1 f $v",

	"lpush $l $v", "rpush $l $i $v", "lpushx $l $v", "rpushx $l $v", "lpop $l", "rpop $l 2", "llen $l", "lrange $l 0 -1", "lindex $l $i", "lset $l 0 $v",
	"linsert $l before 1 $v", "lrem $l 1 $v", "ltrim $l 0 $i", "lpos $l 1", "lmove $l $l left right", "rpoplpush $l $l", "lmpop 2 $l $l left",
	"blpop $l $l 0.001", "brpop $l 0.001", "blmove $l $l left left 0.001", "brpoplpush $l $l 0.001", "blmpop 0.001 2 $l $l right",

	"sadd $S $v $i", "srem $S $v", "scard $S", "smembers $S", "sismember $S a", "smismember $S a 1", "smove $S $S a", "spop $S 1000", "srandmember $S 1000",
	"sscan $S 0 count 1000", "sinter $S $S", "sunion $S $S", "sdiff $S $S", "sintercard 2 $S $S", "sinterstore $S $S $S", "sunionstore $k $S $S", "sdiffstore $S $S $S",

	"zadd $z $i $v", "zincrby $z 0.5 a", "zrem $z $v", "zcard $z", "zscore $z a", "zmscore $z a b", "zcount $z 0 $i", "zlexcount $z - +", "zrank $z a", "zrevrank $z a",
	"zrange $z 0 -1 withscores", "zrevrange $z 0 1", "zrangebyscore $z 0 $i", "zrevrangebyscore $z 9 $i", "zrangebylex $z - +", "zrevrangebylex $z + -",
	"zrangestore $z $z 0 $i", "zremrangebyrank $z 0 0", "zremrangebyscore $z 0 1", "zremrangebylex $z [x +", "zpopmin $z", "zpopmax $z", "zmpop 2 $z $z min",
	"bzpopmin $z $z 0.001", "bzpopmax $z 0.001", "bzmpop 0.001 1 $z max", "zrandmember $z 1000", "zscan $z 0 count 1000", "zunion 2 $z $S withscores",
	"zinter 2 $z $z withscores", "zdiff 2 $z $z", "zintercard 2 $z $z", "zunionstore $z 2 $z $z", "zinterstore $k 2 $z $z", "zdiffstore $z 2 $z $z",

	"geoadd $g 13 38 $v", "geopos $g a", "geohash $g a", "geodist $g a b", "geosearch $g fromlonlat 13 38 byradius 500 km asc",
	"geosearchstore $g $g fromlonlat 13 38 byradius 500 km", "georadius $g 13 38 500 km store $g", "georadius_ro $g 13 38 500 km asc",
	"georadiusbymember $g a 500 km store $g", "georadiusbymember_ro $g a 500 km asc",
	"pfadd $H $v", "pfcount $H", "pfcount $H $H", "pfmerge $H $H", "pfdebug encoding $H",

	"xadd $x $id f $v", "xlen $x", "xrange $x - +", "xrevrange $x + -", "xdel $x 1-1", "xtrim $x maxlen $i", "xsetid $x $id", "xread streams $x $x 0 0",
	"xread block 1 streams $x 0", "xreadgroup group g c count 1 streams $x >", "xack $x g 1-1", "xpending $x g", "xpending $x missing", "xclaim $x g d 0 1-1 justid",
	"xautoclaim $x g d 0 0 justid", "xgroup create $x $v 0 mkstream", "xgroup setid $x g 0", "xgroup destroy $x $v", "xgroup createconsumer $x g $v",
	"xgroup delconsumer $x g d", "xinfo stream $x", "xinfo groups $x", "xinfo consumers $x g",
	// Redis 8.6 does not replicate what DELREF does for an entry that has gone.
	"xackdel $x g ids 1 1-1", "xdelex $x keepref ids 1 1-1", "xcfgset $x idmp-maxsize 50", "xidmprecord $x producer $v 1-1",

	// The element is always new, since Redis does not replicate a change of an element's vector.
	"vadd $V values 2 1 $i $id", "vrem $V a", "vcard $V", "vdim $V", "vemb $V a", "vismember $V a", "vsetattr $V a {}", "vgetattr $V a",
	"vsim $V ele a count 1", "vrandmember $V 1000", "vinfo $V", "vlinks $V a", "vrange $V - +",

	"multi; get $s; rpush $l $v; del $k; set $s $v; keys $p*; exec", "multi; select $d; incr $n; hgetall $h; exec", "multi; incr $n; discard",
	"watch $s $l; multi; append $s $v; exec", "watch $s; append $same 7; multi; get $same; exec",
	"eval return(redis.call('get',KEYS[1])) 1 $s", "eval redis.call('del',ARGV[1]);return(redis.call('hincrby',ARGV[2],'n',1)) 0 $k $h",
	"eval redis.call('set',ARGV[1],'v');return(#redis.call('keys','*')) 0 $k", "eval_ro return(redis.call('lrange',ARGV[1],0,-1)) 0 $l",
	"evalsha $sha 0 $s", "evalsha_ro $sha 1 $k $s", "fcall push 0 $l", "fcall_ro length 1 $l",
	"eval redis.call('set',KEYS[1],7);redis.call('rename',KEYS[1],KEYS[2]);return(redis.call('move',KEYS[2],ARGV[1])) 2 $s $n $d",
	"select $d", "swapdb $d $d",
}

// excused are the commands with keys that have no template.
var excused = map[string]string{
	"migrate":      "it needs another server, so it has specs of its own",
	"clusterscan":  "its key is a cursor, and it has specs of its own",
	"spublish":     "its keys are channels",
	"ssubscribe":   "its keys are channels",
	"sunsubscribe": "its keys are channels",
}

// Replies that two equal servers may give differently.
var (
	unordered = words("keys hkeys hvals hrandfield smembers spop srandmember sinter sunion sdiff zrandmember hgetall hscan sscan zscan vrandmember")
	// Of these, only whether there is a key, and an expiry, is compared.
	incidental = words("ttl pttl httl hpttl object|encoding object|refcount object|idletime memory|usage xinfo|consumers xinfo|groups vinfo vlinks vsim")
)

const (
	getScript = "return redis.call('get', ARGV[1])"
	library   = `#!lua name=lists
redis.register_function('push', function(keys, args) return redis.call('rpush', args[1], '9') end)
redis.register_function{function_name = 'length', flags = {'no-writes'}, callback = function(keys) return redis.call('llen', keys[1]) end}`
)

// seeds make a key of each kind, by the letter that ends its name.
var seeds = map[string]string{
	"s": "set $same $v",
	"n": "set $same $i pxat $at",
	"h": "hset $same f $v g $v n $i; hpexpireat $same $at fields 1 g",
	"l": "rpush $same 0 1 $i",
	"S": "sadd $same a $v $i; pexpireat $same $at",
	"z": "zadd $same 1 a 2.5 b $i $v",
	"x": "xadd $same 1-1 f $v; xgroup create $same g 0; xreadgroup group g c streams $same >; xadd $same $id f $v",
	"H": "pfadd $same a $v",
	"V": "vadd $same values 2 -1 -5 a",
	"g": "geoadd $same 13.3 38.1 a 15 37.5 b",
}
