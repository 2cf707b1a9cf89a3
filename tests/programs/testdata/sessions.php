<?php
$release = getenv('RELEASE');
[$prefix, $field] = $release === 'old' ? ['PHPREDIS_SESSION:', 'visits'] : ['session:', 'views'];

// The handler cannot name its connection, so the user that it logs in as declares for it.
ini_set('session.save_handler', 'redis');
ini_set('session.save_path', 'tcp://127.0.0.1:' . getenv('REDIS_PORT') . "?auth[user]=$release&auth[pass]=sesame&prefix=$prefix");
ini_set('redis.session.locking_enabled', '1');

// PHP only warns of a session that it could not read or write.
set_error_handler(fn ($level, $message) => throw new ErrorException($message));

session_start();
$count = $_SESSION[$field] = ($_SESSION[$field] ?? 0) + 1;
if ($count % 5 === 0) {
    session_regenerate_id(true);
}
session_write_close();
echo $count;
