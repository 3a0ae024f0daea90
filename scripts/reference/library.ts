// The package's exports, read from its built types: their page in the manual, and their part of the public surface.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Node, Project, type Signature, type SourceFile, type Type, ts } from "ts-morph";
import { root } from "../tools.mjs";
import { cell } from "./markdown.js";

interface Member {
  name: string;
  node: Node;
}

/** Whether programs pass a value to us, or get it from us. */
type Direction = "in" | "out";

const { exports }: { exports: Record<string, string | { types: string }> } = JSON.parse(
  readFileSync(join(root, "package.json"), "utf8"),
);
const project = new Project({
  compilerOptions: { strict: true, module: ts.ModuleKind.NodeNext, target: ts.ScriptTarget.ES2023, types: [] },
});
const membersOf = (file: SourceFile, prefix = ""): Member[] =>
  [...file.getExportedDeclarations()].flatMap(([name, [node]]) =>
    Node.isSourceFile(node) ? membersOf(node, `${name}.`) : node ? [{ name: prefix + name, node }] : [],
  );
const entries = Object.entries(exports).flatMap(([path, target]) =>
  typeof target === "string"
    ? []
    : {
        entry: `lakeshift${path.slice(1)}`,
        members: membersOf(project.addSourceFileAtPath(join(root, target.types))),
      },
);

const isOurs = (node: Node | undefined) => node?.getSourceFile().getFilePath().startsWith(join(root, "dist")) ?? false;
const exportedNames = new Map<Node | undefined, string>(
  entries.flatMap(({ members }) => members.map(({ name, node }) => [node, name])),
);
const commentsOf = (node: Node | undefined) => (Node.isJSDocable(node) ? node.getJsDocs() : []);
const typeTextOf = (node: Node) => (Node.isTyped(node) ? node.getTypeNode()?.getText() : undefined);
/** A handle that programs only pass on, so that its members may change. */
const isOpaque = (node: Node | undefined) => commentsOf(node).some((comment) => comment.getText().includes("@opaque"));
const isHidden = (node: Node) =>
  Node.isModifierable(node) && (node.hasModifier("private") || node.hasModifier("protected"));
const isOptional = (node: Node | undefined) => Node.isParameterDeclaration(node) && node.isOptional();
const textOf = (type: Type) =>
  type.getText(undefined, ts.TypeFormatFlags.UseAliasDefinedOutsideCurrentScope | ts.TypeFormatFlags.NoTruncation);
const ownProperties = (type: Type) =>
  type.getProperties().flatMap((symbol) => {
    const [node] = symbol.getDeclarations();
    return node && isOurs(node) && !isHidden(node) && !symbol.getName().startsWith("#")
      ? [{ symbol, node, name: symbol.getName() }]
      : [];
  });

/**
 * One line for each thing that a program may rely on. A named shape is described once for each direction, so that
 * callers can still pass what they did (`in`) and still find what they read (`out`).
 */
export function libraryFacts() {
  const facts = new Set(Object.keys(exports).map((path) => `entry lakeshift${path.slice(1)}`));
  const described = new Set<string>();

  function describe(type: Type, at: string, way: Direction, context: Node, depth: number): void {
    if (type.isUndefined() || depth > 6) return;
    const [first] = type.getTypeArguments();
    const symbol = type.getAliasSymbol() ?? type.getSymbol();
    const declaration = symbol?.getDeclarations()[0];
    const name = exportedNames.get(declaration) ?? symbol?.getName();
    if (isOpaque(declaration)) facts.add(`${at}: ${name}`);
    else if (
      name &&
      !name.startsWith("__") &&
      isOurs(declaration) &&
      (Node.isInterfaceDeclaration(declaration) || Node.isTypeAliasDeclaration(declaration)) &&
      type.getAliasTypeArguments().length === 0 &&
      at !== name
    ) {
      facts.add(`${at}: ${name}`);
      if (described.has(`${name} ${way}`)) return;
      described.add(`${name} ${way}`);
      describe(type, name, way, context, 0);
    } else if (type.isUnion()) {
      for (const option of type.getUnionTypes()) describe(option, at, way, context, depth + 1);
    } else if (first && name && /^(Array|ReadonlyArray|Promise|AsyncIterable|AsyncGenerator|Iterable)$/.test(name)) {
      describe(first, `${at}<${name.replace("Readonly", "")}>`, way, context, depth + 1);
    } else if (type.getCallSignatures().length > 0) {
      for (const signature of type.getCallSignatures()) describeCall(signature, at, way, context, depth);
    } else if ((type.isObject() || type.isIntersection()) && ownProperties(type).length > 0) {
      const properties = ownProperties(type);
      const needed = properties.filter(({ symbol }) => !symbol.isOptional()).map((it) => it.name);
      if (way === "in") facts.add(`${at} needs (${needed.sort()})`);
      for (const { symbol, name } of properties) {
        if (way === "out" && needed.includes(name)) facts.add(`${at} always has ${name}`);
        describe(symbol.getTypeAtLocation(context), `${at}.${name}`, way, context, depth + 1);
      }
    } else facts.add(`${at}: ${textOf(type)}`);
  }

  function describeCall(signature: Signature, at: string, way: Direction, context: Node, depth: number): void {
    const parameters = signature.getParameters();
    facts.add(`${at} needs ${parameters.filter((it) => !isOptional(it.getDeclarations()[0])).length} arguments`);
    for (const [index, parameter] of parameters.entries()) {
      describe(
        parameter.getTypeAtLocation(context),
        `${at}(${index})`,
        way === "in" ? "out" : "in",
        context,
        depth + 1,
      );
    }
    describe(signature.getReturnType(), `${at}()`, way, context, depth + 1);
  }

  for (const { entry, members } of entries) {
    for (const { name, node } of members) {
      const at = `${entry} ${name}`;
      facts.add(at);
      if (Node.isClassDeclaration(node)) {
        for (const made of node.getConstructors()) describeCall(made.getSignature(), `${at}.new`, "out", node, 0);
      }
      if (!isOpaque(node)) describe(node.getType(), at, "out", node, 0);
    }
  }
  return [...facts];
}

function commentOf(node: Node): string {
  const documented = Node.isVariableDeclaration(node) ? node.getVariableStatement() : node;
  const comment = commentsOf(documented).at(-1);
  const preset = comment?.getTags().find((tag) => tag.getTagName() === "default");
  return [comment?.getDescription(), preset && `Default: ${preset.getCommentText()}.`]
    .filter(Boolean)
    .join(" ")
    .replace(/\s+/g, " ")
    .trim();
}

function signatureOf(name: string, type: Type, node: Node): string | undefined {
  const [signature] = Node.isClassDeclaration(node)
    ? node.getConstructors().map((it) => it.getSignature())
    : type.getCallSignatures();
  if (!signature) return undefined;
  const parameters = signature
    .getParameters()
    .map((parameter) => parameter.getDeclarations()[0]?.getText().replace(/\s+/g, " "));
  if (Node.isClassDeclaration(node)) return `new ${name}(${parameters.join(", ")})`;
  return `${name}(${parameters.join(", ")}): ${textOf(signature.getReturnType())}`;
}

/** As it is written, unless it is computed from other types, which would tell a reader nothing. */
function unionText(name: string, node: Node): string {
  if (!node.getFirstDescendant(Node.isIndexedAccessTypeNode)) return node.getText().replace(/^export /, "");
  return `type ${name} =${node
    .getType()
    .getUnionTypes()
    .map((it) => `\n    | ${textOf(it)}`)
    .join("")};`;
}

export function libraryPage() {
  return entries.flatMap(({ entry, members }) => {
    const named = new Set(members.map(({ node }) => node));
    /** The exported type that declares the member, or that alone extends the unexported one which does. */
    const homeOf = (member: Node) => {
      const parent = member.getParentOrThrow();
      const extendsIt = (it: Node) => Node.isInterfaceDeclaration(it) && it.getBaseTypes().includes(parent.getType());
      const [heir, another] = named.has(parent) ? [] : [...named].filter(extendsIt);
      return heir && !another ? heir : parent;
    };
    const sections = members
      .toSorted((a, b) => a.name.localeCompare(b.name, "en"))
      .map(({ name, node }) => {
        const type = node.getType();
        const signature = signatureOf(name, type, node);
        const all = signature || type.isUnion() ? [] : ownProperties(type);
        const properties = all.filter((it) => !typeTextOf(it.node)?.startsWith("z."));
        // Fields of another exported type are listed under that type.
        const parents = new Set(properties.map((it) => homeOf(it.node)).filter((it) => it !== node && named.has(it)));
        const rows = properties
          .filter((it) => !parents.has(homeOf(it.node)))
          .map(({ symbol, name: key, node: member }) => {
            const kind = typeTextOf(member) ?? textOf(symbol.getTypeAtLocation(node));
            return `| \`${key}${symbol.isOptional() ? "?" : ""}\` | ${cell(`\`${kind.replace(/\/\*\*.*?\*\//gs, "")}\``)} | ${cell(commentOf(member))} |`;
          });
        const definition = signature ?? (type.isUnion() ? unionText(name, node) : undefined);
        return [
          `### \`${name}\``,
          commentOf(node),
          definition && `\`\`\`ts\n${definition}\n\`\`\``,
          parents.size > 0 &&
            `It also has fields of ${[...parents].map((it) => `\`${it.getSymbol()?.getName()}\``).join(" and ")}.`,
          all.length > properties.length &&
            "[The manifest's reference](manifest.md) describes those of its keys that a manifest has too.",
          rows.length > 0 && ["| Field | Type | Meaning |", "|---|---|---|", ...rows].join("\n"),
        ]
          .filter(Boolean)
          .join("\n\n");
      });
    return [`## \`${entry}\``, ...sections];
  });
}
