export default async function produce({ lane, lanes, data, write, delete: remove }) {
  if (data.throws) throw new Error('no source');
  // The keys are dealt out in turn, and so not to the lanes that their hashes would pick.
  for (let id = lane; id < data.keys; id += lanes) await write({ id, note: data.note });
  await write([{ id: 'bad' }]);
  await remove({ id: lane });
  return lane;
}
