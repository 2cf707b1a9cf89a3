package formats

// The opcodes of protocols 2 to 5 that plain data needs, under the names of Python's pickletools.
const (
	opMark            = '('
	opStop            = '.'
	opPop             = '0'
	opPopMark         = '1'
	opBinFloat        = 'G'
	opInt             = 'I'
	opBinInt          = 'J'
	opBinInt1         = 'K'
	opLong            = 'L'
	opBinInt2         = 'M'
	opNone            = 'N'
	opReduce          = 'R'
	opBinString       = 'T'
	opShortBinString  = 'U'
	opBinUnicode      = 'X'
	opBinBytes        = 'B'
	opShortBinBytes   = 'C'
	opAppend          = 'a'
	opBuild           = 'b'
	opGlobal          = 'c'
	opDict            = 'd'
	opEmptyDict       = '}'
	opAppends         = 'e'
	opBinGet          = 'h'
	opLongBinGet      = 'j'
	opList            = 'l'
	opEmptyList       = ']'
	opBinPut          = 'q'
	opLongBinPut      = 'r'
	opSetItem         = 's'
	opTuple           = 't'
	opEmptyTuple      = ')'
	opSetItems        = 'u'
	opProto           = 0x80
	opNewObj          = 0x81
	opTuple1          = 0x85
	opTuple2          = 0x86
	opTuple3          = 0x87
	opNewTrue         = 0x88
	opNewFalse        = 0x89
	opLong1           = 0x8a
	opLong4           = 0x8b
	opShortBinUnicode = 0x8c
	opBinUnicode8     = 0x8d
	opBinBytes8       = 0x8e
	opEmptySet        = 0x8f
	opAddItems        = 0x90
	opFrozenSet       = 0x91
	opStackGlobal     = 0x93
	opMemoize         = 0x94
	opFrame           = 0x95
	opByteArray8      = 0x96
)

// The protocols that brought something new, and the one for a document that had none.
const (
	oldestProtocol    = 2
	bytesProtocol     = 3
	setsProtocol      = 4
	byteArrayProtocol = 5
	newestProtocol    = 5
	defaultProtocol   = 4
)

// operandWidth is the size of the little-endian number that follows an opcode.
func operandWidth(op byte) uint64 {
	switch op {
	case opBinInt1, opShortBinString, opShortBinBytes, opShortBinUnicode, opLong1, opBinGet, opBinPut:
		return 1
	case opBinInt2:
		return 2
	case opBinInt, opBinString, opBinBytes, opBinUnicode, opLong4, opLongBinGet, opLongBinPut:
		return 4
	case opBinUnicode8, opBinBytes8, opByteArray8, opFrame:
		return 8
	}
	return 0
}
