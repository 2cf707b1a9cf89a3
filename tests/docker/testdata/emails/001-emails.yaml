updates:
  - {prefix: "email:", from: 0, to: 1, up: [{plugin: emails.so, func: Normalize}]}
