require "sidekiq"

RELEASE = ENV.fetch("RELEASE")

# The old release has never heard of KVolve, and declares nothing.
redis = {url: "redis://127.0.0.1:#{ENV.fetch("REDIS_PORT")}"}
redis.merge!(RELEASE == "old" ? {namespace: "town"} : {id: "kvolve:@1"})
Redis.silence_deprecations = true
Sidekiq.configure_client { |config| config.redis = redis }
Sidekiq.configure_server do |config|
  config.redis = redis
  config.options[:poll_interval_average] = 0.2
  # Sidekiq adds up to ten seconds at random to each retry, through this method.
  Sidekiq::JobRetry.define_method(:rand) { |_| 0 }
end

class Job
  include Sidekiq::Worker
  sidekiq_retry_in { 1 }

  def perform(id, kind)
    # Sidekiq puts the job back on its queue when it shuts down.
    sleep if kind == "held" && RELEASE == "old"
    raise "the first attempt fails" if kind == "retried" && first_attempt?(id)
    File.write(ENV.fetch("JOURNAL"), "#{id} #{RELEASE}\n", mode: "a")
  end

  def first_attempt?(id) = Sidekiq.redis { |conn| conn.hincrby("attempts", id, 1) } == 1
end

unless Sidekiq.server?
  $stdout.sync = true
  $stdin.each_line do |line|
    id, kind = line.split
    kind == "delayed" ? Job.perform_in(0.5, id, kind) : Job.perform_async(id, kind)
    print "."
  end
end
