package cgo

/*
#include <netdb.h>
*/
import "C"

// AddressesOf resolves a host's name as the server does, and blocks as that does.
// Go's package net would add megabytes to the module.
func AddressesOf(host string) (addresses []string) {
	var memory arena
	defer memory.free()
	var found *C.struct_addrinfo
	if C.getaddrinfo(memory.text(host), nil, &C.struct_addrinfo{ai_socktype: C.SOCK_STREAM}, &found) != 0 {
		return nil
	}
	defer C.freeaddrinfo(found)
	text := (*C.char)(memory.zeroed(C.NI_MAXHOST, 1))
	for at := found; at != nil; at = at.ai_next {
		if C.getnameinfo(at.ai_addr, at.ai_addrlen, text, C.NI_MAXHOST, nil, 0, C.NI_NUMERICHOST) == 0 {
			addresses = append(addresses, C.GoString(text))
		}
	}
	return addresses
}
