// scripts/bundle/templates.js loads these, for the build and for tests.

declare module '*.hbs' {
  const specification: TemplateSpecification;
  export default specification;
}

declare module '*.sh' {
  const text: string;
  export default text;
}

declare module '*.tmpl' {
  const text: string;
  export default text;
}

declare module 'handlebars/runtime.js' {
  export { default } from 'handlebars';
}
