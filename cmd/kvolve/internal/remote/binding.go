package remote

import "kvolve/module/catalog"

// Bind makes every connection of an ACL user declare this, or nothing if it is empty.
func (n *Node) Bind(user string, declaration catalog.Declaration) error {
	args := []any{"kvolve.bind", user}
	if len(declaration) == 0 {
		args[0] = "kvolve.unbind"
	}
	for prefix, version := range declaration {
		args = append(args, prefix, version)
	}
	_, err := n.do(args...)
	return err
}

func boundUsers(r record) map[string]string {
	versions := map[string]string{}
	for field := range r {
		if user, isText := field.(string); isText {
			versions[user] = r.text(user)
		}
	}
	return versions
}
