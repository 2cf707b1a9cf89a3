<?php
$redis = new Redis();
$redis->connect('127.0.0.1', (int) getenv('REDIS_PORT'));
$redis->auth([getenv('RELEASE'), 'sesame']);

while ($line = fgets(STDIN)) {
    try {
        echo $redis->set('order:1', trim($line)) ? "written\n" : "failed\n";
    } catch (RedisException $error) {
        echo "failed: {$error->getMessage()}\n";
    }
}
