// Every error, warning and finding in the source: their page in the manual, and their part of the public surface.
import { type Identifier, Node, Project, SyntaxKind } from "ts-morph";
import { root } from "../tools.mjs";
import { cell } from "./markdown.js";

const CODE = /^[A-Z][A-Z0-9]*(_[A-Z0-9]+)*$/;

const KINDS = ["Errors", "Warnings", "Findings of `verify`"] as const;

interface Code {
  kind: (typeof KINDS)[number];
  code: string;
  cause?: string;
  next?: string;
}

const project = new Project({ skipFileDependencyResolution: true });
const files = project
  .addSourceFilesAtPaths(`${root}/{cli,components,core,providers,server}/**/*.ts`)
  .sort((a, b) => (a.getFilePath() < b.getFilePath() ? -1 : 1));

/** What a text says whatever its variables hold. */
function wordsOf(node: Node | undefined, depth = 0): string | undefined {
  if (!node || depth > 4) return undefined;
  if (Node.isStringLiteral(node) || Node.isNoSubstitutionTemplateLiteral(node)) return node.getLiteralText();
  if (Node.isConditionalExpression(node))
    return wordsOf(node.getWhenTrue(), depth) ?? wordsOf(node.getWhenFalse(), depth);
  if (Node.isBinaryExpression(node))
    return [node.getLeft(), node.getRight()].map((it) => wordsOf(it, depth) ?? "…").join("");
  if (Node.isCallExpression(node)) {
    const callee = node.getExpression();
    return Node.hasExpression(callee) ? wordsOf(callee.getExpression(), depth + 1) : undefined;
  }
  if (Node.isIdentifier(node))
    return sourcesOf(node)
      .map((source) => wordsOf(source, depth + 1))
      .find(Boolean);
  if (!Node.isTemplateExpression(node)) return undefined;
  const parts = [node.getHead(), ...node.getTemplateSpans().map((span) => span.getLiteral())];
  return parts
    .map((part) => part.getLiteralText())
    .join("…")
    .replace(/…+/g, "…");
}

const nameOf = (node: Node | undefined) => (node && Node.hasName(node) ? node.getName() : undefined);

/** The constant of that name, or for a parameter what callers pass. */
function sourcesOf(identifier: Identifier): (Node | undefined)[] {
  const name = identifier.getText();
  for (const above of identifier.getAncestors()) {
    const constant = Node.isStatemented(above) && above.getVariableDeclaration(name)?.getInitializer();
    if (constant) return [constant];
    const index = Node.isParametered(above) ? above.getParameters().findIndex((it) => it.getName() === name) : -1;
    if (index < 0) continue;
    const callee = nameOf(above) ?? nameOf(above.getParent());
    const isExported = Node.isExportGetable(above) && above.isExported();
    const callers = isExported ? files.filter((it) => it.getFullText().includes(`${callee}(`)) : [];
    return [identifier.getSourceFile(), ...callers]
      .flatMap((file) => file.getDescendantsOfKind(SyntaxKind.CallExpression))
      .filter((call) => call.getExpression().getText().split(".").at(-1) === callee)
      .map((call) => call.getArguments()[index]);
  }
  return [];
}

function literalsOf(node: Node | undefined): string[] {
  if (Node.isConditionalExpression(node)) return [node.getWhenTrue(), node.getWhenFalse()].flatMap(literalsOf);
  return Node.isStringLiteral(node) ? [node.getLiteralText()] : [];
}

function findCodes(): Code[] {
  const found: Code[] = [];
  for (const file of files.filter((it) => /\bcode: [^,]*"[A-Z]/.test(it.getFullText()))) {
    for (const object of file.getDescendantsOfKind(SyntaxKind.ObjectLiteralExpression)) {
      const initializerOf = (name: string) =>
        object.getProperty(name)?.asKind(SyntaxKind.PropertyAssignment)?.getInitializer();
      const shorthandOf = (name: string) =>
        object.getProperty(name)?.asKind(SyntaxKind.ShorthandPropertyAssignment)?.getNameNode();
      const named = literalsOf(initializerOf("code")).filter((it) => CODE.test(it));
      const textOf = (name: string) => wordsOf(initializerOf(name) ?? shorthandOf(name));
      const isFinding = file.getFilePath().includes("/proof/");
      const kind =
        object.getProperty("next") || !object.getProperty("message")
          ? "Errors"
          : isFinding
            ? "Findings of `verify`"
            : "Warnings";
      for (const code of named) {
        found.push({ kind, code, cause: textOf("reason") ?? textOf("message"), next: textOf("next") });
      }
    }
  }
  return found;
}

/** The tables of sentences that `defineWarnings` is given. */
function findDefinedWarnings(): Code[] {
  return files
    .filter((it) => it.getFullText().includes("defineWarnings({"))
    .flatMap((file) => file.getDescendantsOfKind(SyntaxKind.CallExpression))
    .filter((call) => call.getExpression().getText() === "defineWarnings")
    .flatMap((call) => call.getArguments()[0]?.getChildrenOfKind(SyntaxKind.PropertyAssignment) ?? [])
    .map((property) => {
      const sentence = property.getInitializerIfKindOrThrow(SyntaxKind.ArrowFunction).getBody();
      return { kind: "Warnings", code: property.getName(), cause: wordsOf(sentence) };
    });
}

const codes = [...findCodes(), ...findDefinedWarnings()];

export function codesPage(): string[] {
  const gaps = ({ cause, next }: Code) => Number(!cause) + Number(!next);
  return KINDS.map((kind) => {
    const ofKind = codes.filter((it) => it.kind === kind);
    const rows = [...new Set(ofKind.map(({ code }) => code))].sort().flatMap((code) => {
      const uses = ofKind.filter((it) => it.code === code);
      const fewestGaps = Math.min(...uses.map(gaps));
      // A code that has several causes gets a row for each.
      return uses
        .filter((it) => gaps(it) === fewestGaps)
        .map(({ cause, next }) => [cause, ...(kind === "Errors" ? [next] : [])])
        .map((cells) => `| \`${code}\` | ${cells.map((text) => cell(text ?? "…")).join(" | ")} |`);
    });
    const head =
      kind === "Errors" ? ["| Code | Cause | Next step |", "|---|---|---|"] : ["| Code | Meaning |", "|---|---|"];
    return [`## ${kind}`, "", ...head, ...new Set(rows)].join("\n");
  });
}

export const codeFacts = () => codes.map(({ code }) => `code ${code}`);
