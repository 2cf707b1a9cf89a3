package main

import (
	"context"
	"fmt"
	"os"
	"strconv"
	"time"

	"github.com/redis/go-redis/v9"
)

func main() {
	port, name, password := os.Args[1], os.Args[2], os.Args[3]
	db, _ := strconv.Atoi(os.Args[4])
	client := redis.NewClient(&redis.Options{Addr: "127.0.0.1:" + port, ClientName: name, Password: password, DB: db})

	for range time.Tick(5 * time.Millisecond) {
		for _, command := range [][]any{{"GET", "order:1"}, {"INCR", "order:writes"}} {
			if reply, err := client.Do(context.Background(), command...).Result(); err != nil {
				fmt.Println("failed:", err)
			} else {
				fmt.Println(command[0], reply)
			}
		}
	}
}
