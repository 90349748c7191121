/** The options of a POST with this text as its JSON, well-formed or not. */
export const json = (body) => ({ method: 'POST', headers: { 'content-type': 'application/json' }, body });

/** The options of a POST with these fields and files as a multipart form. */
export async function upload(fields) {
  const form = new FormData();
  for (const [name, value] of Object.entries(fields)) form.append(name, value);
  const encoded = new Response(form);
  const headers = { 'content-type': encoded.headers.get('content-type') };
  return { method: 'POST', headers, body: Buffer.from(await encoded.arrayBuffer()) };
}
