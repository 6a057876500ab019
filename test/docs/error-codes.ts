import ts from 'typescript';
import { RULES } from '../../src/pipeline/rules.js';
import { read } from './pages.js';

/** A code that is copied from another error, and so is no new code. */
const PASSED_ON = /^(codeOf\(\w+\)|[\w.]+\.code)$/;

/** Where the lint rules are reported that stop a pipeline from being read. Each is then the code of an error. */
const PIPELINE_READERS = /\/src\/pipeline\/(model|vars)\//;

/** Loads no package's types and only the smallest library, which is enough here and saves several seconds. */
function programOf(own) {
  const sources = { 'lib.d.ts': read('node_modules/typescript/lib/lib.es5.d.ts'), ...own };
  const options = { noLib: true, types: [], strict: true, moduleResolution: ts.ModuleResolutionKind.Bundler };
  const textOf = (path) => sources[path.slice(1)];
  return ts.createProgram(
    Object.keys(sources).map((path) => `/${path}`),
    options,
    {
      ...ts.createCompilerHost(options),
      getCurrentDirectory: () => '/',
      directoryExists: () => true,
      realpath: (path) => path,
      fileExists: (path) => textOf(path) !== undefined,
      readFile: textOf,
      getSourceFile: (path, version) => ts.createSourceFile(path, textOf(path), version, true),
    },
  );
}

function nodesIn(node, found = []) {
  found.push(node);
  ts.forEachChild(node, (child) => void nodesIn(child, found));
  return found;
}

/**
 * Every code that a DeployError can get in these TypeScript files, which are given as texts by path. It follows the
 * first parameter of the constructor back through subclasses and helpers, and throws where it cannot follow.
 */
export function errorCodesIn(sources) {
  const program = programOf(sources);
  const checker = program.getTypeChecker();
  const nodes = program.getSourceFiles().flatMap((file) => nodesIn(file));
  const calls = nodes.filter((node) => ts.isCallExpression(node) || ts.isNewExpression(node));

  /** What the callers pass for a parameter. Only likely calls are resolved, because resolving all of them is slow. */
  function argumentsFor({ parent: callee }, index) {
    const isLikely = ts.isConstructorDeclaration(callee)
      ? (call) => ts.isNewExpression(call) || call.expression.kind === ts.SyntaxKind.SuperKeyword
      : (call) => (call.expression.name ?? call.expression).text === (callee.name ?? callee.parent.name).text;
    return calls
      .filter((call) => isLikely(call) && checker.getResolvedSignature(call)?.declaration === callee)
      .map((call) => call.arguments[index]);
  }

  const branchesOf = (node) =>
    ts.isConditionalExpression(node) ? [node.whenTrue, node.whenFalse].flatMap(branchesOf) : [node];

  function valuesOfDeclaration(declaration) {
    const { parent, initializer } = declaration;
    if (ts.isParameter(declaration))
      return argumentsFor(declaration, parent.parameters.indexOf(declaration)).flatMap(valuesOf);
    if (ts.isVariableDeclaration(declaration) && parent.flags & ts.NodeFlags.Const) return valuesOf(initializer);
    if (!ts.isBindingElement(declaration) || !parent.parent.initializer) return undefined;
    return branchesOf(parent.parent.initializer).flatMap((whole) => {
      if (ts.isArrayLiteralExpression(whole)) return valuesOf(whole.elements[parent.elements.indexOf(declaration)]);
      if (ts.isObjectLiteralExpression(whole))
        return valuesOf(whole.properties.find(({ name }) => name.text === declaration.name.text).initializer);
      return declaration.name.text === 'code' && whole.getText() === 'error' ? [] : cannotFollow(whole);
    });
  }

  function cannotFollow(node) {
    throw new Error(
      `cannot tell which error codes \`${node.getText()}\` stands for in ${node.getSourceFile().fileName}`,
    );
  }

  const readersRules = () =>
    nodes
      .filter((node) => ts.isStringLiteral(node) && PIPELINE_READERS.test(node.getSourceFile().fileName))
      .flatMap(({ text }) => (RULES[text]?.refused ? text : []));

  function valuesOf(node) {
    if (ts.isStringLiteralLike(node)) return [node.text];
    if (PASSED_ON.test(node.getText())) return [];
    if (ts.isConditionalExpression(node)) return branchesOf(node).flatMap(valuesOf);
    if (ts.isBinaryExpression(node) && node.operatorToken.getText() === '??')
      return [node.left, node.right].flatMap(valuesOf);
    if (ts.isCallExpression(node) && node.expression.name?.text === 'toLowerCase')
      return valuesOf(node.expression.expression).map((value) => value.toLowerCase());
    if (ts.isTemplateExpression(node)) {
      return node.templateSpans.reduce(
        (starts, { expression, literal }) =>
          starts.flatMap((start) => valuesOf(expression).map((value) => start + value + literal.text)),
        [node.head.text],
      );
    }
    const type = checker.getTypeAtLocation(node);
    const members = type.isUnion() ? type.types : [type];
    if (members.every((member) => member.isStringLiteral())) {
      const values = members.map(({ value }) => value);
      return Object.keys(RULES).every((rule) => values.includes(rule)) ? readersRules() : values;
    }
    const declaration = checker.getSymbolAtLocation(node)?.valueDeclaration;
    return (declaration && valuesOfDeclaration(declaration)) ?? cannotFollow(node);
  }

  const base = nodes.find((node) => ts.isClassDeclaration(node) && node.name.text === 'DeployError');
  return [...new Set(valuesOfDeclaration(base.members.find(ts.isConstructorDeclaration).parameters[0]))].sort();
}
