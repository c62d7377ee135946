// The viewer's choices. A browser that refuses storage simply forgets them.

export function recall(key) {
  try {
    return JSON.parse(localStorage.getItem(`thermodaq ${key}`));
  } catch {
    return null;
  }
}

export function remember(key, value) {
  try {
    localStorage.setItem(`thermodaq ${key}`, JSON.stringify(value));
  } catch (error) {
    console.info("This choice will not be remembered:", error.message);
  }
}
