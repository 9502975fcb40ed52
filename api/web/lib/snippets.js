// A request as code to paste. Ids and file names are quoted, so they stay data.

import { addressOf, methodOf, namedFiles } from "./api.js";
import { currentKey } from "./key.js";

const shellWord = (text) => `'${text.replaceAll("'", "'\\''")}'`;

export function asCurl(request) {
  const words = [`curl --fail-with-body ${shellWord(addressOf(request))}`];
  if (currentKey()) words.push('-H "Authorization: Bearer $FREQDIV_CLIENT_KEY"');
  for (const [name, file] of namedFiles(request.files)) {
    words.push(`-F ${shellWord(`${name}=@"${file.name.replace(/["\\]/g, "\\$&")}"`)}`);
  }
  if (request.files) words.push(`--form-string ${shellWord(`options=${JSON.stringify(request.options)}`)}`);
  // On standard input, since a large case's body is longer than an argument may be.
  if (request.json) {
    words.push(`-H 'Content-Type: application/json' --data-binary @- <<'EOF'\n${JSON.stringify(request.json)}\nEOF`);
  }
  return words.join(" \\\n  ");
}

export function asPython(request) {
  const parts = [literal(addressOf(request))];
  if (currentKey()) parts.push('headers={"Authorization": "Bearer " + os.environ["FREQDIV_CLIENT_KEY"]}');
  if (request.json) parts.push(`json=${literal(request.json)}`);
  if (request.files) {
    const files = namedFiles(request.files).map(([name, file]) => `("${name}", open(${literal(file.name)}, "rb"))`);
    parts.push(`files=[${files.join(", ")}]`, `data={"options": json.dumps(${literal(request.options)})}`);
  }
  const modules = [request.files && "json", currentKey() && "os", "httpx"].filter(Boolean);
  return [
    ...modules.map((name) => `import ${name}`),
    "",
    `reply = httpx.${methodOf(request).toLowerCase()}(`,
    ...[...parts, "timeout=None"].map((part) => `    ${part},`),
    ")",
    "result = reply.raise_for_status().json()",
  ].join("\n");
}

function literal(value) {
  if (value === null) return "None";
  if (typeof value === "boolean") return value ? "True" : "False";
  if (Array.isArray(value)) return `[${value.map(literal).join(", ")}]`;
  if (typeof value !== "object") return JSON.stringify(value);
  const given = Object.entries(value).filter(([, each]) => each !== undefined);
  return `{${given.map(([key, each]) => `${literal(key)}: ${literal(each)}`).join(", ")}}`;
}
