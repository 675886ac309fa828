import js from "@eslint/js";

const message = "Text from platforms and users must stay text: build elements with lib/dom.js.";
const markup = ["innerHTML", "outerHTML", "insertAdjacentHTML", "setHTMLUnsafe", "createContextualFragment", "write"];

export default [js.configs.recommended, {
  rules: {
    "no-undef": "off", // the type checker knows the browser's names
    eqeqeq: "error",
    "no-eval": "error",
    "no-new-func": "error",
    "no-var": "error",
    "prefer-const": "error",
    "no-restricted-properties": ["error", ...markup.map((property) => ({ property, message }))],
  },
}];
