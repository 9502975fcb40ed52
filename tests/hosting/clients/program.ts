// A user's program on the generated TypeScript client. Arguments: URL, key and the examples folder.
import { readFileSync } from "node:fs";

import { client } from "./client/client.gen";
import { getCoefficients, importCase } from "./client";

const [baseUrl, key, examples] = process.argv.slice(2);
const file = (name: string) => new Blob([readFileSync(`${examples}/cases/${name}`)]);

async function main() {
  client.setConfig({ baseUrl, auth: key });
  const body = { case: file("ninebus.raw"), dynamics: file("ninebus.dyr"), options: { name: "generated" } };
  const imported = await importCase({ body, throwOnError: true });
  const path = { state_id: imported.data.state_id };
  const reply = await getCoefficients({ path, body: { buses: ["5", "8"] }, throwOnError: true });
  const refused = await getCoefficients({ path, body: { buses: ["nowhere"] } });
  const frequency = reply.data.buses.frequency;
  console.log(JSON.stringify({ state_id: path.state_id, frequency, fault: refused.error?.errors[0].id }));
}

main();
