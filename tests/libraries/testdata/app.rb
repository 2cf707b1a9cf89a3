require "redis"

port, name, password, db = ARGV
client = Redis.new(host: "127.0.0.1", port: port.to_i, id: name, password: (password unless password.empty?), db: db.to_i)
$stdout.sync = true

loop do
  [%w[GET order:1], %w[INCR order:writes]].each do |command|
    puts "#{command[0]} #{client.call(*command)}"
  rescue Redis::BaseError => e
    puts "failed: #{e.class} #{e.message}"
  end
  sleep 0.005
end
