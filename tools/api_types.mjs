// Writes build/types/api.d.ts from the service's OpenAPI schema. The pages' JSDoc knows it as `Api`.

import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { compile } from "json-schema-to-typescript";

const ROOT = join(import.meta.dirname, "..");
const FOLDER = join("build", "types");
const PRINT_SCHEMA = `
import json
from service.web.app import Access, console_routes
print(json.dumps(console_routes(Access()).openapi()))`;

const ROUTE_TYPES = `
type Addresses<R extends Route> = R["path"] | \`\${R["path"]}?\${string}\`;
/** The addresses that take a method, with or without a query. */
export type Path<M> = Addresses<Extract<Route, { method: M }>>;
/** What the service answers at an address. */
export type Answer<M, P, R = Route> = R extends Route & { method: M }
  ? P extends Addresses<R> ? R["answer"] : never
  : never;
export as namespace Api;
`;

/** Ask the Python that tasks.py has installed, or else the one on the PATH. */
function readSchema() {
  const installed = ["bin/python", "Scripts/python.exe"].map((each) => join(ROOT, ".venv", each));
  const python = installed.find(existsSync) ?? "python";
  const text = execFileSync(python, ["-c", PRINT_SCHEMA], { cwd: ROOT, encoding: "utf8" });
  // A title would make a named type of every single key.
  const withoutTitles = (key, value) => (key === "title" && typeof value === "string" ? undefined : value);
  return JSON.parse(text.replaceAll("#/components/schemas/", "#/$defs/"), withoutTitles);
}

/** A schema of one route, in which each parameter of the path stands for any text. */
function routeSchema(method, path, answer) {
  const address = { tsType: `\`${path.replaceAll(/\{\w+\}/g, () => `\${string}`)}\`` };
  const properties = { method: { const: method.toUpperCase() }, path: address, answer };
  return { type: "object", properties, required: Object.keys(properties) };
}

const { paths, components } = readSchema();
const routes = Object.entries(paths).flatMap(([path, methods]) =>
  Object.entries(methods).flatMap(([method, { responses }]) => {
    const json = responses[200].content["application/json"];
    return json ? [routeSchema(method, path, json.schema)] : [];
  }),
);
// The review's page unpacks each array as it parses an answer.
const $defs = { ...components.schemas, PackedArray: { tsType: "Float32Array | Int32Array | Int8Array" } };
const options = { additionalProperties: false, unreachableDefinitions: true, unknownAny: false };
const types = await compile({ type: "object", properties: { route: { title: "Route", anyOf: routes } }, $defs }, "Service", options);
mkdirSync(FOLDER, { recursive: true });
writeFileSync(join(FOLDER, "api.d.ts"), types + ROUTE_TYPES);
