import { Document, isScalar, isSeq, visit } from 'yaml';

/** As kubectl, Helm and Loggie read it, with no line folded. */
export function toYaml(value: unknown): string {
  const document = new Document(value, { version: '1.1', aliasDuplicateObjects: false });
  visit(document, (_key, node) => {
    if (isSeq(node)) node.flow = node.items.length <= 1 && node.items.every(isScalar);
  });
  return document.toString({ lineWidth: 0, singleQuote: true, flowCollectionPadding: false, directives: false });
}
