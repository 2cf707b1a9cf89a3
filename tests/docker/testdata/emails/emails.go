package main

import "strings"

func Normalize(_ string, email []byte) ([]byte, error) {
	return []byte(strings.ToLower(string(email))), nil
}
