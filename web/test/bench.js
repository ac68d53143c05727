// The time that the playground reports for `mul_1` on both protocols: the median of seven runs.

import { launchBrowser, runInPage, serve } from "./support.js";

const cleanups = [];
const browser = await launchBrowser();
try {
  const page = await browser.newPage();
  await page.goto((await serve({ after: (cleanup) => cleanups.push(cleanup) })).url);
  await page.selectOption("#choice", { label: "Multiply two numbers" });
  await page.click("summary");
  const medians = {};
  for (const protocol of ["krrw18", "tandem"]) {
    await page.selectOption("#protocol", protocol);
    const times = [];
    while (times.length < 7) {
      const result = await runInPage(page);
      if (result !== "126u64") throw new Error(result);
      times.push(parseInt(await page.textContent("#summary")));
    }
    medians[protocol] = times.sort((a, b) => a - b)[3];
    console.log(`${protocol}: ${medians[protocol]} ms`);
  }
  console.log(
    `krrw18 is ${(medians.tandem / medians.krrw18).toFixed(1)} times faster (target: at least 5), in Chromium ${browser.version()}`,
  );
} finally {
  await browser.close();
  cleanups.forEach((cleanup) => cleanup());
}
