package remote

// record is a RESP3 map as go-redis gives it. A missing or null field reads as zero.
type record map[any]any

func recordOf(reply any) record {
	fields, _ := reply.(map[any]any)
	return fields
}

func items(reply any) []any {
	array, _ := reply.([]any)
	return array
}

func records(reply any) (all []record) {
	for _, item := range items(reply) {
		all = append(all, recordOf(item))
	}
	return all
}

func (r record) text(name string) string {
	value, _ := r[name].(string)
	return value
}

func (r record) optionalText(name string) *string {
	if value, present := r[name].(string); present {
		return &value
	}
	return nil
}

func (r record) number(name string) int64 {
	value, _ := r[name].(int64)
	return value
}
