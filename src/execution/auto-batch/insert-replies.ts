// Cuts the reply to a shared insert into those that its callers would have got alone.
import { Elements } from '../../bson/elements';
import { encode, encodeElements } from '../../bson/encode';
import { Writer } from '../../bson/encoding/writer';
import { BsonType } from '../../bson/format';
import { Reply } from '../../wire/reply';
import { writeErrorsField } from '../writes/write-reply';

let inserted: Reply | undefined;

/** The reply for a document that was inserted. */
export function successIn(reply: Reply): Reply {
  return reply.hasWriteConcernError ? ownReply(reply, undefined) : (inserted ??= Reply.of(encode({ n: 1, ok: 1 })));
}

/** The reply for the document of each write error, in their order. */
export function failuresIn(reply: Reply): Reply[] {
  const replies: Reply[] = [];
  for (const entry = writeErrorsField(reply)?.children(); entry?.next();) {
    const fields: Buffer[] = [];
    for (const field = entry.children(); field.next();)
      if (!field.keyIs('index')) fields.push(reply.bytes.subarray(field.start, field.end));
    replies.push(ownReply(reply, fields));
  }
  return replies;
}

/** The reply to one document's insert: its own error, if it has one, and whatever concerns the whole command. */
function ownReply({ bytes, start, end }: Reply, error: readonly Buffer[] | undefined): Reply {
  const writer = Writer.acquire();
  const root = writer.open();
  writer.bytes(encodeElements({ n: error === undefined ? 1 : 0 }));
  if (error !== undefined) {
    writer.header(BsonType.array, 'writeErrors');
    const list = writer.open();
    writer.header(BsonType.document, '0');
    const entry = writer.open();
    for (const field of [encodeElements({ index: 0 }), ...error]) writer.bytes(field);
    writer.close(entry);
    writer.close(list);
  }
  for (const field = new Elements(bytes, start, end); field.next();)
    if (!field.keyIs('n') && !field.keyIs('writeErrors')) writer.range(bytes, field.start, field.end);
  writer.close(root);
  const own = writer.copy();
  Writer.release(writer);
  return Reply.of(own);
}
