const { createClient } = require("redis");

const [port, name, password, db] = process.argv.slice(2);
const socket = { host: "127.0.0.1", port: Number(port), reconnectStrategy: () => 5 };
const client = createClient({ socket, name, password: password || undefined, database: Number(db) });

client.on("error", (error) => console.log("error event:", error.message));
client.connect();

// Nothing is awaited, so that commands queue up behind each attempt to reconnect.
setInterval(() => {
  for (const command of [["GET", "order:1"], ["INCR", "order:writes"]]) {
    client.sendCommand(command).then(
      (reply) => console.log(command[0], reply),
      (error) => console.log("failed:", error.message),
    );
  }
}, 5);
