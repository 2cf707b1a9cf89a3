version: "2"
linters:
  default: standard
  enable:
    - errorlint
    - ginkgolinter
    - misspell
    - nolintlint
    - unconvert
    - unparam
    - wastedassign
  exclusions:
    presets:
      - std-error-handling
  settings:
    staticcheck:
      dot-import-whitelist:
        - github.com/onsi/ginkgo/v2
        - github.com/onsi/gomega
formatters:
  enable:
    - gofmt
