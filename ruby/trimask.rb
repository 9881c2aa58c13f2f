# The DRC verbs "decompose" and "check_masks". They hand their layers to the Python package, in-process.

module Trimask
  Decomposition = Struct.new(:masks, :conflicts, :stitches, :report)
  Check = Struct.new(:conflicts, :stitches, :lost, :added, :slivers, :short_overlaps, :report,
                     :broken_links, :small_pieces, :bins_over_limit,
                     :off_precolor, :stitches_on_keep_out, :stitches_off_grid)

  PYTHON_FOLDER = File.expand_path("../python", File.dirname(__FILE__))
  BRIDGE = "__import__('importlib').import_module('trimask.frontends.drc')".freeze

  CONTEXT_CELL = "$$$CONTEXT_INFO$$$".freeze
  TAKE_EDGE_PAIRS = %w[separators same_mask].freeze

  def self.to_python(value, name = nil)
    case value
    when DRC::DRCLayer
      if TAKE_EDGE_PAIRS.include?(name) && !value.data.is_a?(RBA::Region)
        return value.data if value.data.is_a?(RBA::EdgePairs)

        raise "trimask: #{name} takes polygons or edge pairs. Pass the result of a check like space, or polygons."
      end
      raise "trimask works on polygon layers. Pass a layer from input or polygons." unless value.data.is_a?(RBA::Region)
      value.data
    when Array then value.map { |item| to_python(item) }
    when Decomposition then to_python(value.masks)
    when Symbol then value.to_s
    else value
    end
  end

  def self.to_drc(engine, value)
    case value
    when RBA::Region then DRC::DRCLayer.new(engine, value.dup)
    when Array then value.map { |item| to_drc(engine, item) }
    else value
    end
  end

  # The distance may be left out where a rules file has it. The options then stand in its place.
  def self.options(distance, options)
    distance.is_a?(Hash) ? distance.merge(options) : options.merge(distance: distance)
  end

  # Deep masks have cells of their own. Their store is kept apart from the deck's, and lasts as long as the deck.
  def self.store(engine)
    engine.instance_eval { (@trimask_stores ||= []).push(RBA::DeepShapeStore.new).last }
  end

  # Values cross as variables, never as source text.
  def self.call(engine, verb, layers, options, result)
    if engine.is_tiled?
      raise "trimask does not work in tiled DRC mode, where each tile would be colored alone. " \
            "Switch to flat or deep first; for large layouts, pass tile_size: 100.um."
    end
    if engine.instance_variable_get(:@def_cell)&.name == CONTEXT_CELL
      raise "trimask: The cell #{CONTEXT_CELL} holds metadata and is no part of the design. " \
            "Name the design's own cell in source."
    end
    python = RBA::Interpreter.python_interpreter
    raise "trimask needs a KLayout that was built with Python." unless python

    python.define_variable("_trimask_folder", PYTHON_FOLDER)
    python.eval_string("import sys\nif _trimask_folder not in sys.path: sys.path.append(_trimask_folder)")
    named = options.map { |name, value| [name.to_s, to_python(value, name.to_s)] }.to_h
    named["_store"] = store(engine) if verb == "decompose" && layers.data.is_deep?
    python.define_variable("_trimask_arguments", [verb, to_python(layers), engine.dbu, named])
    begin
      answer = python.eval_expr("#{BRIDGE}.call(*_trimask_arguments)")
      raise "trimask: #{answer['error']}" if answer["error"]

      unchecked = answer["report"]["not_checked"] || []
      engine.warn("trimask: not checked, as no layer was passed for it: #{unchecked.join(', ')}") if unchecked.any?
      result.new(*result.members.map { |name| to_drc(engine, answer[name.to_s]) })
    ensure
      python.define_variable("_trimask_arguments", nil)
      python.eval_expr("#{BRIDGE}.release()")
    end
  end
end

module DRC
  class DRCLayer
    # input(11, 0).decompose(200.nm, overlap: 10.nm) gives masks, conflicts, stitches and report.
    def decompose(distance, options = {})
      @engine._context("decompose") do
        Trimask.call(@engine, "decompose", self, Trimask.options(distance, options), Trimask::Decomposition)
      end
    end

    # input(11, 0).check_masks([a, b, c], 200.nm) also compares the masks with this layer.
    def check_masks(masks, distance, options = {})
      @engine.check_masks(masks, distance, options.merge(layer: self))
    end
  end

  class DRCEngine
    def check_masks(masks, distance, options = {})
      _context("check_masks") do
        Trimask.call(self, "check", masks, Trimask.options(distance, options), Trimask::Check)
      end
    end
  end
end
