// Light or dark: the system's choice unless the user has made another. Loaded before the first paint.
{
  const system = matchMedia("(prefers-color-scheme: dark)");
  const systemTheme = () => (system.matches ? "dark" : "light");
  const root = document.documentElement;

  const apply = () => {
    const theme = localStorage.getItem("theme") ?? systemTheme();
    const button = document.getElementById("theme");
    if (button) {
      button.textContent = theme === "dark" ? "Light" : "Dark";
      button.title = `Switch to the ${button.textContent.toLowerCase()} theme`;
    }
    if (root.dataset.theme === theme) return;
    root.dataset.theme = theme;
    dispatchEvent(new Event("themechange"));
  };

  addEventListener("click", ({ target }) => {
    if (target !== document.getElementById("theme")) return;
    const theme = root.dataset.theme === "dark" ? "light" : "dark";
    // Choosing the system's theme means following the system again.
    if (theme === systemTheme()) localStorage.removeItem("theme");
    else localStorage.setItem("theme", theme);
    apply();
  });
  system.addEventListener("change", apply);
  addEventListener("storage", apply);
  addEventListener("DOMContentLoaded", apply);
  apply();
}
