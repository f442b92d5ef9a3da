// V8 makes a substring a view of its parent. A session id that a program keeps would so keep all the
// cookies around it alive, and a form's field the whole form.

/** A view of a string up to this length wastes little, and the heads of most requests are shorter. */
const MAX_SHARED_LENGTH = 2048;

/** `part`, which was cut from `whole`, in a form that does not keep a much longer `whole` alive. */
export function detached(part: string, whole: string): string {
  if (whole.length <= MAX_SHARED_LENGTH || part.length * 2 >= whole.length) return part;
  // Slicing a concatenation first copies it into one piece, of which the result is then a view.
  return ` ${part}`.slice(1);
}
