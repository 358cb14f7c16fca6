version: "2"

run:
  build-tags: [interop]
  allow-serial-runners: true

linters:
  default: standard
  enable:
    - asasalint
    - bidichk
    - copyloopvar
    - durationcheck
    - errname
    - errorlint
    - gocheckcompilerdirectives
    - gochecknoinits
    - gocritic
    - godox
    - gosec
    - intrange
    - makezero
    - nilnesserr
    - nolintlint
    - nosprintfhostport
    - reassign
    - revive
    - unconvert
    - usestdlibvars
    - wastedassign
  settings:
    errcheck:
      # Printing to the terminal, and closing what was only read.
      exclude-functions:
        - fmt.Fprint
        - fmt.Fprintf
        - fmt.Fprintln
        - (io.Closer).Close
        - (io.ReadCloser).Close
    gosec:
      excludes:
        - G104 # errcheck reports the same
        - G304 # the operator names the files to read
    nolintlint:
      require-explanation: true
      require-specific: true
    revive:
      rules:
        - name: context-as-argument
          arguments: [{allow-types-before: "*testing.T,testing.TB"}]
        - name: context-keys-type
        - name: dot-imports
        - name: error-return
        - name: error-strings
        - name: errorf
        - name: exported
          arguments: [disable-stuttering-check]
        - name: indent-error-flow
        - name: package-comments
        - name: receiver-naming
        - name: superfluous-else
        - name: unreachable-code
        - name: var-declaration
    staticcheck:
      # The default, and no rewriting of conditions by De Morgan's laws.
      checks: [all, -ST1000, -ST1003, -ST1016, -ST1020, -ST1021, -ST1022, -QF1001]
  exclusions:
    paths: [node_modules]
    rules:
      # Tests and their tools start programs, make up secrets and misbehave on purpose.
      - path: _test\.go$|^(internal/testkit|store/storetest|e2e|bench)/
        linters: [gosec]
      # A deferred Close has no one to tell. What was written is closed, and checked, before it.
      - linters: [errcheck]
        source: ^\s*defer .*\.Close(Now)?\(

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
