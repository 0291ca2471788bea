# Builds lfe_native as a dependency of a mix project, with no rebar3.
defmodule LfeNative.MixProject do
  use Mix.Project

  {:ok, [{:application, :lfe_native, keys}]} =
    :file.consult(Path.join(__DIR__, "erl_src/lfe_native.app.src"))

  @keys keys

  def project do
    [
      app: :lfe_native,
      version: to_string(@keys[:vsn]),
      description: to_string(@keys[:description]),
      language: :erlang,
      erlc_paths: ["erl_src"],
      compilers: [:erlang, :app],
      aliases: ["compile.erlang": [&build_nif/1, "compile.erlang", &finish_ebin/1]],
      package: [
        files: Enum.map(@keys[:files], &to_string/1),
        licenses: Enum.map(@keys[:licenses], &to_string/1),
        links: Map.new(@keys[:links], fn {name, url} -> {to_string(name), to_string(url)} end),
        build_tools: @keys[:build_tools]
      ]
    ]
  end

  # A release may not list two modules of one name, and mix cannot leave LFE's out. So our
  # lfe_eval is not listed: it stays in ebin, and starting the application loads it.
  def application do
    modules =
      for file <- Path.wildcard("erl_src/**/*.erl"),
          do: file |> Path.basename(".erl") |> String.to_atom()

    [modules: modules -- [:lfe_eval]] ++ Keyword.take(@keys, [:mod, :registered, :env])
  end

  defp build_nif(_args) do
    run("sh", ["scripts/build-nif"])
    # Links priv, which may not have been there before.
    Mix.Project.build_structure()
    {:noop, []}
  end

  defp finish_ebin(_args) do
    run("escript", ["scripts/finish-ebin", Mix.Project.compile_path()])
    {:noop, []}
  end

  defp run(command, args) do
    {_, status} = System.cmd(command, args, into: IO.stream(:stdio, :line))
    if status != 0, do: Mix.raise("lfe_native: #{hd(args)} failed")
  end
end
