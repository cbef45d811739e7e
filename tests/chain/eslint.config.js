'use strict';
// For all the JavaScript in the repository. Paths are relative to its root, where scripts/lint runs.
const js = require('@eslint/js');
const globals = require('globals');

const BROWSER_FILES = ['api/assets/**'];

module.exports = [
  { ignores: ['target', '**/.venv'] },
  js.configs.recommended,
  { rules: { eqeqeq: 'error', 'no-var': 'error', 'prefer-const': 'error' } },
  { ignores: BROWSER_FILES, languageOptions: { globals: globals.node } },
  { files: ['**/*.js'], ignores: BROWSER_FILES, languageOptions: { sourceType: 'commonjs' } },
  { files: BROWSER_FILES, languageOptions: { globals: globals.browser } },
];
