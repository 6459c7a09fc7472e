// Checks an AsyncAPI document with the official parser, @asyncapi/parser: `make check-asyncapi`.
const { readFileSync } = require("node:fs");
const { Parser } = require("@asyncapi/parser");

const ERROR = 0;
const WARNING = 1;

new Parser().parse(readFileSync(process.argv[2], "utf8")).then(({ document, diagnostics }) => {
  for (const { severity, path, message } of diagnostics) {
    if (severity <= WARNING) console.error(`${severity === ERROR ? "error" : "warning"} at ${path.join(".")}: ${message}`);
  }
  if (document) console.log(`Valid AsyncAPI ${document.version()} with ${document.allMessages().length} messages.`);
  process.exitCode = document ? 0 : 1;
});
