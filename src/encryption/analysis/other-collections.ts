// A command on a plain collection needs no marking, unless it reaches into one that is encrypted, or may be.
import { fieldOf, fieldsOf, isDocument, itemsOf, textOf, type Value } from '../bson-tree';
import { quoted, refuse } from './refusal';

/** The stages that name a collection, and the field that does. libmongocrypt finds the schemas for the first two. */
const NAMING = new Map([
  ['$lookup', 'from'],
  ['$unionWith', 'coll'],
  ['$graphLookup', 'from'],
  ['$out', 'coll'],
  ['$merge', 'into'],
]);

/** `isPlain` says whether a collection of the command's database is known to have no encrypted field. */
export function checkOtherCollections(command: Value, isPlain: (collection: string) => boolean): void {
  const fields = fieldsOf(command);
  for (const [name, pipeline] of fields) {
    if (name !== 'pipeline' || itemsOf(pipeline).length === 0) continue;
    if (fields[0][0] !== 'aggregate')
      refuse("A view's pipeline cannot be checked against its source; make it without autoEncryption");
    checkPipeline(pipeline, isPlain);
  }
}

function checkPipeline(pipeline: Value, isPlain: (collection: string) => boolean): void {
  for (const [stage, operand] of itemsOf(pipeline).flatMap(fieldsOf)) {
    const field = NAMING.get(stage);
    const named = isDocument(operand)
      ? fieldsOf(operand)
          .filter(([name]) => name === field)
          .map(([, value]) => value)
      : [operand];
    for (const collection of field === undefined ? [] : named) {
      const name = textOf(collection);
      if (name === undefined || !isPlain(name) || fieldOf(operand, 'db') !== undefined)
        refuse(
          `${stage} names ${name === undefined ? 'a collection' : quoted(name)}, which is not known to be unencrypted`,
        );
    }
    for (const inner of pipelinesIn(stage, operand)) checkPipeline(inner, isPlain);
  }
}

function pipelinesIn(stage: string, operand: Value): Value[] {
  if (stage === '$facet') return itemsOf(operand);
  if (stage === '$rankFusion' || stage === '$scoreFusion')
    return itemsOf(fieldOf(fieldOf(operand, 'input'), 'pipelines'));
  return fieldsOf(operand)
    .filter(([name]) => name === 'pipeline')
    .map(([, value]) => value);
}
